package host

import (
	"bufio"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

func startExternal(t *testing.T, dir, name string, options map[string]string) (*Strategy, error) {
	plugin, err := StartStrategy(t.Context(), Options{Builtins: testBuiltins, PluginDir: dir}, StrategySpec{Name: name, Options: options})
	if err == nil {
		t.Cleanup(func() { must(t, plugin.Close()) })
	}
	return plugin, err
}

func TestFailedStartNamesTheCause(t *testing.T) {
	for _, c := range []struct {
		name, script string
		want         []string
	}{
		{"future", `echo "1|7|unix|/nowhere|grpc"; read line`, []string{"speaks version 7", "Holdfast speaks version 1"}},
		{"tcp", `echo "1|1|tcp|127.0.0.1:1|grpc"; read line`, []string{"Unix socket"}},
		{"dies", `echo "No module named grpc" >&2; exit 4`, []string{"exit status 4", "No module named grpc"}},
		{"other", `echo hello`, []string{"no handshake", "exit status 0"}},
		{"misnamed", `exec SELF target box`, []string{"it is a target", "holdfast-target-"}},
		{"partial", `exec SELF strategy half`, []string{"some methods", "but not all"}},
	} {
		t.Run(c.name, func(t *testing.T) {
			dir := t.TempDir()
			writePlugin(t, dir, "holdfast-strategy-"+c.name, c.script)
			_, err := startExternal(t, dir, c.name, nil)
			wantError(t, err, append(c.want, "strategy plugin "+c.name)...)
		})
	}
	t.Run("missing", func(t *testing.T) {
		dir := t.TempDir()
		_, err := startExternal(t, dir, "sqlite", nil)
		wantError(t, err, "faulty, half", "holdfast-strategy-sqlite in "+dir)
		_, err = startExternal(t, filepath.Join(dir, "absent"), "sqlite", nil)
		wantError(t, err, "plugin-dir", "absent")
	})
}

func TestStartEndsWithItsContext(t *testing.T) {
	dir := t.TempDir()
	writePlugin(t, dir, "holdfast-strategy-mute", `echo $$ >"$0.tmp"; mv "$0.tmp" "$0.pid"; read line`)
	ctx, cancel := context.WithCancel(t.Context())
	result := make(chan error)
	go func() {
		_, err := StartStrategy(ctx, Options{PluginDir: dir}, StrategySpec{Name: "mute"})
		result <- err
	}()
	pid := readPID(t, filepath.Join(dir, "holdfast-strategy-mute.pid"))
	cancel()
	if err := <-result; !errors.Is(err, context.Canceled) || alive(pid) {
		t.Errorf("got %v; the process is alive: %t", err, alive(pid))
	}
}

func TestUnsafeExecutableIsRefused(t *testing.T) {
	dir, elsewhere := t.TempDir(), t.TempDir()
	file := writePlugin(t, elsewhere, "program", `exec SELF strategy faulty`)
	must(t, os.Symlink(file, filepath.Join(dir, "holdfast-strategy-x")))
	for _, path := range []string{file, elsewhere, dir} {
		must(t, os.Chmod(path, 0o777))
		_, err := startExternal(t, dir, "x", nil)
		wantError(t, err, filepath.Base(path)+" is world-writable")
		must(t, os.Chmod(path, 0o755))
	}
	_, err := startExternal(t, dir, "x", nil)
	must(t, err)
	must(t, os.Chmod(file, 0o644))
	wantError(t, CheckStrategy(Options{PluginDir: dir}, StrategySpec{Name: "x"}), "not an executable")
}

func TestPinHoldsForEveryStart(t *testing.T) {
	dir := t.TempDir()
	const script = `echo a print before the handshake; exec SELF strategy faulty`
	content, err := os.ReadFile(writePlugin(t, dir, "holdfast-strategy-x", script))
	must(t, err)
	sum := fmt.Sprintf("%x", sha256.Sum256(content))

	_, err = startExternal(t, dir, "x", map[string]string{"sha256": strings.Repeat("0", 64)})
	wantError(t, err, sum, strings.Repeat("0", 64))
	_, err = startExternal(t, dir, "x", map[string]string{"sha256": ""})
	wantError(t, err, "64 hexadecimal digits")
	_, err = startExternal(t, dir, "faulty", map[string]string{"sha256": sum})
	wantError(t, err, "built in")

	options := map[string]string{"sha256": strings.ToUpper(sum)}
	plugin, err := startExternal(t, dir, "x", options)
	must(t, err)
	_, err = plugin.Strategy().Open(t.Context(), sdk.Settings{Dir: t.TempDir(), Options: options})
	must(t, err) // the plugin would refuse sha256=, so it did not get it

	writePlugin(t, dir, "holdfast-strategy-x", script+" # changed")
	must(t, syscall.Kill(plugin.Status().PID, syscall.SIGKILL))
	eventually(t, "the refusal", func() bool { return strings.Contains(plugin.Status().LastError, "pins "+sum) })
	writePlugin(t, dir, "holdfast-strategy-x", script)
	eventually(t, "the restart", func() bool { return plugin.Status().Restarts == 1 })
}

func TestTargetIsFoundByItsClaim(t *testing.T) {
	dir, registry := t.TempDir(), new(Registry)
	start := func(scheme string) (*Target, error) {
		return StartTarget(t.Context(), Options{PluginDir: dir, Registry: registry}, TargetSpec{Name: "mine", URL: scheme + "://" + t.TempDir()})
	}
	writePlugin(t, dir, "holdfast-target-crate", `exec SELF target box`)
	writePlugin(t, dir, "holdfast-target-broken", `exit 9`)
	target, err := start("box")
	must(t, err)
	if list := registry.List(); len(list) != 1 || list[0] != (Status{Name: "mine", Kind: KindTarget, Plugin: "crate", PID: target.Status().PID}) {
		t.Errorf("the registry lists %+v", list)
	}
	must(t, target.Close())

	_, err = start("ftp")
	wantError(t, err, `"ftp"`, "known: box", "exit status 9")
	_, err = start("crate")
	wantError(t, err, "does not claim", "only: box")
	writePlugin(t, dir, "holdfast-target-carton", `exec SELF target box`)
	_, err = start("box")
	wantError(t, err, "holdfast-target-carton", "holdfast-target-crate")
	if _, err = StartTarget(t.Context(), Options{}, TargetSpec{URL: "//me:hunter2@host"}); err == nil || strings.Contains(err.Error(), "hunter2") {
		t.Errorf("a URL without a scheme gave %v", err)
	}
	if list := registry.List(); len(list) != 0 {
		t.Errorf("the registry still lists %+v", list)
	}
}

func TestAnyTempDirWorks(t *testing.T) {
	long := filepath.Join(t.TempDir(), strings.Repeat("long", 40))
	must(t, os.Mkdir(long, 0o700))
	for _, tmp := range []string{long, "/does/not/exist"} {
		t.Setenv("TMPDIR", tmp)
		_, err := startExternal(t, "", "faulty", nil)
		must(t, err)
	}
}

// shortTempDir is one that newScratch does not pass over.
func shortTempDir(t *testing.T) string {
	dir, err := os.MkdirTemp("/tmp", "host")
	must(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}

func TestSweepSparesWhatIsInUse(t *testing.T) {
	tmp := shortTempDir(t)
	t.Setenv("TMPDIR", tmp)
	inUse, err := newScratch()
	must(t, err)
	defer inUse.remove()
	for _, name := range []string{"holdfast-plugin-123/socket", "holdfast-plugin-notes"} {
		must(t, os.MkdirAll(filepath.Join(tmp, name), 0o700))
	}
	_, err = startExternal(t, "", "faulty", nil)
	must(t, err)
	left, _ := filepath.Glob(tmp + "/*")
	if got, want := fmt.Sprint(left), fmt.Sprint([]string{inUse.path, tmp + "/holdfast-plugin-notes"}); got != want {
		t.Errorf("left %s, want %s", got, want)
	}
}

func TestReplacedExecutableIsRunFromACopy(t *testing.T) {
	path := writePlugin(t, t.TempDir(), "holdfast", "old")
	opened, err := os.Open(path)
	must(t, err)
	defer opened.Close()
	if got, err := runnablePath(opened, t.TempDir()); got != path || err != nil {
		t.Errorf("got %s, %v", got, err)
	}
	must(t, os.Rename(writePlugin(t, t.TempDir(), "holdfast", "new"), path))
	for range 2 {
		duplicate, err := runnablePath(opened, t.TempDir())
		must(t, err)
		if content, _ := os.ReadFile(duplicate); string(content) != "#!/bin/sh\nold\n" {
			t.Errorf("the copy holds %q", content)
		}
	}
}

// Linux would kill a child whose parent thread ends, and a goroutine that exits
// while locked takes its thread along.
func TestPluginOutlivesTheThreadThatStartedIt(t *testing.T) {
	started := make(chan *Strategy)
	go func() {
		runtime.LockOSThread()
		plugin, _ := startExternal(t, "", "faulty", nil)
		started <- plugin
	}()
	plugin := <-started
	for range 100 {
		done := make(chan struct{})
		go func() {
			runtime.LockOSThread()
			close(done)
		}()
		<-done
	}
	_, err := plugin.Strategy().Open(t.Context(), sdk.Settings{Dir: t.TempDir()})
	if status := plugin.Status(); err != nil || status.LastError != "" {
		t.Errorf("got %v, %+v", err, status)
	}
}

func alive(pid int) bool {
	if stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid)); err == nil {
		return !strings.Contains(string(stat), ") Z ")
	}
	return syscall.Kill(pid, 0) == nil
}

func readPID(t *testing.T, path string) (pid int) {
	eventually(t, path, func() bool {
		text, _ := os.ReadFile(path)
		pid, _ = strconv.Atoi(strings.TrimSpace(string(text)))
		return pid != 0
	})
	return pid
}

func TestNothingOutlivesAKilledServer(t *testing.T) {
	dir := t.TempDir()
	// The helper knows nothing of the lifeline, and is not the server's own child.
	writePlugin(t, dir, "holdfast-strategy-parent", `sleep 300 </dev/null >/dev/null 2>&1 & echo $! >"$0.pid"; exec SELF strategy faulty`)
	for _, name := range []string{"faulty", "parent"} {
		t.Run(name, func(t *testing.T) {
			tmp := shortTempDir(t)
			server := exec.CommandContext(t.Context(), os.Args[0], "be-server", dir, name)
			server.Env = append(os.Environ(), "TMPDIR="+tmp)
			output, err := server.StdoutPipe()
			must(t, err)
			must(t, server.Start())
			line, _ := bufio.NewReader(output).ReadString('\n')
			pid, err := strconv.Atoi(strings.TrimSpace(line))
			must(t, err)
			pids := []int{pid}
			if name == "parent" {
				pids = append(pids, readPID(t, filepath.Join(dir, "holdfast-strategy-parent.pid")))
			}
			must(t, syscall.Kill(pid, syscall.SIGSTOP))

			must(t, server.Process.Kill())
			_ = server.Wait()
			for _, pid := range pids {
				eventually(t, "the end of a plugin's process", func() bool { return !alive(pid) })
			}
			if left, _ := os.ReadDir(tmp); len(left) > 0 {
				t.Errorf("%s is left behind", left[0].Name())
			}
		})
	}
}

// This is all that ends a built-in plugin on macOS.
func TestPluginExitsAtTheEndOfItsInput(t *testing.T) {
	plugin := exec.CommandContext(t.Context(), os.Args[0], ServeCommand, "strategy", "faulty")
	plugin.Env = append(os.Environ(), "HOLDFAST_PLUGIN=1", "PLUGIN_UNIX_SOCKET_DIR="+shortTempDir(t))
	plugin.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	lifeline, err := plugin.StdinPipe()
	must(t, err)
	output, err := plugin.StdoutPipe()
	must(t, err)
	must(t, plugin.Start())
	if line, _ := bufio.NewReader(output).ReadString('\n'); !strings.HasPrefix(line, "1|1|unix|") {
		t.Fatalf("the handshake is %q", line)
	}
	must(t, lifeline.Close())
	wantError(t, plugin.Wait(), "killed")
}
