package monitoring

import (
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

func TestAnswersWhileLoading(t *testing.T) {
	t.Parallel()
	s := startSite(t, "")
	s.wait("/readyz", 200, "ok")
	s.Client().Must("EVAL", "for i = 1, 5000 do redis.call('SET', i, i) end", "0")
	s.Stop()
	s.Args = []string{"--key-load-delay", "100000"}
	s.Launch()
	s.wait("/readyz", 503, "loading")
	s.wait("/healthz", 200, "ok")
	s.wait("/metrics", 200, "holdfast_loading 1", "holdfast_ready 0")
	s.shows("verdict", "Loading")
	s.KillAll()
}

func TestAnswersWhileTheExecutorIsStuck(t *testing.T) {
	for _, command := range [][]string{{"DEBUG", "SLEEP", "600"}, {"EVAL", "while true do end", "0"}} {
		t.Run(command[0], func(t *testing.T) {
			t.Parallel()
			s := startSite(t, "appendonly yes\nbusy-reply-threshold 10")
			s.shows("crash", "|Nothing|")
			s.Client().Send(command...)
			s.wait("/readyz", 503, "busy")
			s.shows("crash", "|Not known|", "has not answered")
			if body := s.wait("/metrics", 200, "holdfast_ready 0"); strings.Contains(body, "holdfast_commands_total") || strings.Contains(body, `event="crash"`) {
				t.Errorf("old figures pass for current ones:\n%s", body)
			}
			if status, body := s.request("GET", "/healthz"); status != 200 && !strings.Contains(body, "stuck") {
				t.Errorf("/healthz: %d %s", status, body)
			}
			if command[0] == "EVAL" {
				s.Client().Must("SCRIPT", "KILL")
				s.wait("/readyz", 200, "ok")
			}
			s.KillAll()
		})
	}
}

func TestNotReadyWhileWritesAreRefused(t *testing.T) {
	t.Parallel()
	s := startSite(t, "save 3600 1")
	c := s.Client()
	write(c, "a")
	harness.WriteFile(t, s.Path("dump.rdb"), "in the way", "")
	c.Must("BGSAVE")
	s.wait("/readyz", 503, "refusing writes")
	s.wait("/metrics", 200, "holdfast_writes_refused 1", "holdfast_last_save_ok 0")
	s.shows("crash", "|1 change|", "The last save failed")
	if err := os.RemoveAll(s.Path("dump.rdb")); err != nil {
		t.Fatal(err)
	}
	c.Do("SAVE")
	s.wait("/readyz", 200, "ok")
}

func TestReadOnlyAndDiscreet(t *testing.T) {
	t.Parallel()
	script := harness.WriteFile(t, t.TempDir(), "policy.lua", `
holdfast.watch("classified:*")
function should_save() error("sent " .. holdfast.options.token .. " and " .. holdfast.options.guess) end`)
	refusing := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusForbidden) }))
	defer refusing.Close()
	s := newSite(t, `requirepass classified-1
masterauth classified-2
save-policy `+script+` token=classified-3 guess=classified-1
backup-target s3 s3://bucket/prod endpoint=`+refusing.URL+` region=x access-key=classified-4 secret-key=classified-5 retries=0`)
	s.Password = "classified-1"
	write(s.Start().Client(), "classified:6")
	s.Client().Do("EVAL", "return redis.error_reply('classified 7')", "0")
	s.shows("parts", "sent (redacted) and (redacted)")
	s.shows("timeline", "cannot be read")
	s.shows("disk_loss", "|Up to everything|")
	for _, path := range []string{"/", "/metrics", "/healthz", "/readyz"} {
		if body := s.wait(path, 200); strings.Contains(body, "classified") {
			t.Errorf("%s shows too much:\n%s", path, body)
		}
		for _, method := range []string{"POST", "PUT", "DELETE"} {
			if status, _ := s.request(method, path); status != 405 {
				t.Errorf("%s %s gives %d", method, path, status)
			}
		}
	}
	s.wait("/debug/pprof/", 404)
}

func TestATakenAddressStopsTheStart(t *testing.T) {
	t.Parallel()
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer taken.Close()
	output := harness.New(t).WithConfig("\nhttp-listen " + taken.Addr().String()).StartFails()
	if !containsAll(output, []string{":2: http-listen", "address already in use"}) {
		t.Error(output)
	}
}
