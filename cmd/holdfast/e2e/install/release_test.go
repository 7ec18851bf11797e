package install

import (
	"debug/elf"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
	"github.com/holdfast-kv/holdfast/core/config"
)

func TestRelease(t *testing.T) {
	skipIfShort(t)
	dpkgDeb, nfpm, dist, root := harness.Need(t, "dpkg-deb"), harness.Need(t, "nfpm"), t.TempDir(), t.TempDir()
	run(t, dist, []string{"NFPM=" + nfpm}, filepath.Join(harness.Root(t), "cmd/holdfast/release/build"), "-o", ".", "v1.2.3-rc.1", "linux/"+runtime.GOARCH)
	archive, deb := "holdfast-1.2.3-rc.1-linux-"+runtime.GOARCH, filepath.Join(dist, "holdfast_1.2.3-rc.1_"+runtime.GOARCH+".deb")
	want(t, run(t, dist, nil, "sha256sum", "--check", "SHA256SUMS"), ".tar.gz: OK", ".deb: OK")
	want(t, run(t, dist, nil, dpkgDeb, "--field", deb), "Version: 1.2.3~rc.1", "Architecture: "+runtime.GOARCH)
	run(t, dist, nil, dpkgDeb, "--extract", deb, root)

	// Paths of the installed system become paths in root.
	relocate := strings.NewReplacer("/usr/", root+"/usr/", "/etc/", root+"/etc/", "/var/", root+"/var/").Replace
	unit := relocate(harness.ReadFile(t, root+"/lib/systemd/system/holdfast.service"))
	settings := harness.ReadFile(t, root+"/etc/holdfast/holdfast.conf")

	t.Run("the archive has a static binary", func(t *testing.T) {
		want(t, run(t, dist, nil, "tar", "-xvzf", archive+".tar.gz"), "/LICENSE", "/holdfast.conf", "/docs/install.md", "/completions/holdfast.zsh", "/examples/cache/redis.conf")
		want(t, harness.ReadFile(t, filepath.Join(dist, archive, "THIRD-PARTY-LICENSES")), "github.com/hashicorp/go-plugin@v", "Mozilla Public License")
		program := filepath.Join(dist, archive, "holdfast")
		want(t, run(t, "/", nil, program, "--version"), "Holdfast 1.2.3-rc.1 ")
		file, err := elf.Open(program)
		check(t, err)
		defer file.Close()
		if slices.ContainsFunc(file.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP }) {
			t.Error("it needs a dynamic linker")
		}
	})

	t.Run("the unit's command serves, backs up and restores", func(t *testing.T) {
		file, data := harness.WriteFile(t, root, "etc/holdfast/holdfast.conf", relocate(settings)), root+"/var/lib/holdfast"
		check(t, os.MkdirAll(data, 0o750))
		check(t, os.MkdirAll(root+"/var/backups/holdfast", 0o750))
		address := &net.UnixAddr{Name: fmt.Sprint("@holdfast-test-", os.Getpid()), Net: "unixgram"}
		manager, err := net.ListenUnixgram("unixgram", address)
		check(t, err)
		defer manager.Close()

		words := strings.Fields(regexp.MustCompile(`(?m)^ExecStart=(.*)`).FindStringSubmatch(unit)[1])
		server := harness.New(t, words[2:]...)
		server.Program, server.ConfigFile, server.Env = words[0], words[1], []string{"NOTIFY_SOCKET=" + address.Name}
		server.Start()
		check(t, manager.SetReadDeadline(time.Now().Add(harness.Patience)))
		for message := make([]byte, 1024); !strings.Contains(string(message), "READY=1"); {
			_, err := manager.Read(message)
			check(t, err)
		}
		server.Env = nil
		want(t, run(t, "/", nil, server.Program, "backup", "run", "--config", file, "--port", fmt.Sprint(server.Port)), "stored daily/")
		loseAndRestore(t, server, file, data)
	})

	t.Run("the commented examples are directives", func(t *testing.T) {
		cfg, err := config.Load([]string{"-"}, strings.NewReader(regexp.MustCompile(`(?m)^#([a-z])`).ReplaceAllString(settings, "$1")))
		if check(t, err); len(cfg.BackupTargets) != 3 || cfg.HTTPListen == "" || len(cfg.Notes) > 0 {
			t.Errorf("targets %v, notes %v", cfg.BackupTargets, cfg.Notes)
		}
	})

	t.Run("systemd accepts the unit", func(t *testing.T) {
		analyze, file := harness.Need(t, "systemd-analyze"), harness.WriteFile(t, t.TempDir(), "holdfast.service", unit)
		check(t, os.Chmod(file, 0o644))
		want(t, unit, "\nType=notify\n")
		// An unknown setting is only a warning.
		if result := (harness.Job{Program: analyze, Args: []string{"verify", file}}).Run(t); result.Code != 0 || strings.Contains(result.Output(), "holdfast") {
			t.Error(result.Output())
		}
		run(t, "/", nil, analyze, "security", "--offline=true", "--threshold=20", file)
	})

	t.Run("dpkg installs it, and a purge keeps the data", func(t *testing.T) {
		if os.Geteuid() != 0 {
			t.Skip("only root can give files to the package's user")
		}
		system := t.TempDir()
		for _, name := range []string{"etc/passwd", "etc/group", "var/lib/dpkg/status"} {
			harness.WriteFile(t, system, name, "")
		}
		dpkg := func(args ...string) {
			run(t, "/", []string{"PATH=/usr/sbin:/sbin:" + os.Getenv("PATH")}, "dpkg",
				append([]string{"--root", system, "--log", system + "/log", "--force-script-chrootless", "--force-depends"}, args...)...)
		}
		dpkg("--install", deb)
		user := strings.Split(harness.ReadFile(t, system+"/etc/passwd"), ":")
		got := run(t, system, nil, "stat", "-c", "%u %a", "var/lib/holdfast", "var/backups/holdfast", "etc/holdfast/holdfast.conf", "usr/bin/holdfast")
		if user[0] != "holdfast" || got != fmt.Sprintf("%[1]s 750\n%[1]s 750\n%[1]s 640\n0 755", user[2]) {
			t.Errorf("the user is %v, and the files have:\n%s", user, got)
		}
		dump, edited := harness.WriteFile(t, system, "var/lib/holdfast/dump.rdb", "data"), harness.WriteFile(t, system, "etc/holdfast/holdfast.conf", "port 7000")
		dpkg("--install", deb)
		want(t, harness.ReadFile(t, edited), "port 7000")
		dpkg("--purge", "holdfast")
		want(t, harness.ReadFile(t, dump), "data")
	})
}
