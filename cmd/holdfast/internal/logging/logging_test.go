package logging

import (
	"bytes"
	"errors"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/core/config"
)

func mustOpen(t *testing.T, cfg *config.Config, syslogSocket string) (*Log, *bytes.Buffer) {
	t.Helper()
	var out bytes.Buffer
	log, err := open(cfg, &out, syslogSocket)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(log.Close)
	return log, &out
}

func TestLinesLookLikeRedis(t *testing.T) {
	log, out := mustOpen(t, config.Default(), "")
	log.Info("DB saved on disk", "keys", 3)
	log.Debug("hidden")
	log.SetLevel("debug")
	log.SetReplica(true)
	log.With("plugin", "s3").WithGroup("try").Debug("shown", "n", 2)
	log.Error("one\n2:M forged \x1b[2J\xff", "key", []byte("a\r\nb"), "error", errors.New("no space"))
	log.SetLevel("nothing")
	log.Error("hidden")

	got := regexp.MustCompile(`(?m)^\d+:(.) \d\d \w{3} \d{4} \d\d:\d\d:\d\d\.\d{3} `).ReplaceAllString(out.String(), "$1 ")
	want := `M * DB saved on disk keys=3
S . shown plugin=s3 try.n=2
S # one\n2:M forged \x1b[2J\xff key="a\r\nb" error="no space"
`
	if got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}

func TestFileSurvivesRotation(t *testing.T) {
	cfg := config.Default()
	cfg.Dir, cfg.LogFile = t.TempDir(), "server.log"
	log, _ := mustOpen(t, cfg, "")
	path := filepath.Join(cfg.Dir, cfg.LogFile)
	log.Info("before")
	if err := os.Rename(path, path+".1"); err != nil {
		t.Fatal(err)
	}
	log.Info("after")
	for name, want := range map[string]string{path + ".1": "* before\n", path: "* after\n"} {
		if got, _ := os.ReadFile(name); !strings.HasSuffix(string(got), want) || bytes.Count(got, []byte("\n")) != 1 {
			t.Errorf("%s holds %q", name, got)
		}
	}
}

func TestUnwritableFileIsAnError(t *testing.T) {
	cfg := config.Default()
	cfg.LogFile = filepath.Join(t.TempDir(), "missing", "server.log")
	if _, err := Open(cfg); err == nil || !strings.Contains(err.Error(), cfg.LogFile) {
		t.Errorf("got %v", err)
	}
}

func TestSyslog(t *testing.T) {
	t.Chdir(t.TempDir())
	server, err := net.ListenPacket("unixgram", "log")
	if err != nil {
		t.Fatal(err)
	}
	defer server.Close()
	cfg := config.Default()
	cfg.SyslogEnabled, cfg.SyslogIdent, cfg.SyslogFacility = true, "cache", "local3"
	log, _ := mustOpen(t, cfg, "log")
	log.Warn("disk is full")

	packet := make([]byte, 1024)
	_ = server.SetReadDeadline(time.Now().Add(time.Minute))
	n, _, err := server.ReadFrom(packet)
	// 156 is facility 19 and severity 4.
	if err != nil || !regexp.MustCompile(`^<156>.* cache\[\d+\]: disk is full\n$`).Match(packet[:n]) {
		t.Errorf("got %q, %v", packet[:n], err)
	}
}
