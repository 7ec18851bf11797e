package monitoring

import (
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

// browse returns the document as it stands after the page's first refresh.
func browse(t *testing.T, url string) string {
	args := []string{
		"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
		"--disable-component-update", "--disable-sync", "--user-data-dir=" + t.TempDir(), "--virtual-time-budget=7000", "--dump-dom",
	}
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox") // Chromium does not start as root without it
	}
	result := harness.Job{Program: harness.Need(t, "chromium"), Args: append(args, url)}.Run(t)
	if result.Code != 0 || !strings.Contains(result.Stdout, "What would I lose right now?") {
		t.Fatal(result.Output())
	}
	return result.Stdout
}

// recording replays a server's pages in turn, and then fails.
type recording struct {
	mu     sync.Mutex
	header http.Header
	pages  []string
	paths  []string
}

func (r *recording) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.paths = append(r.paths, request.URL.Path); len(r.pages) == 0 {
		http.Error(w, "gone", http.StatusBadGateway)
		return
	}
	maps.Copy(w.Header(), r.header)
	_, _ = io.WriteString(w, r.pages[0])
	r.pages = r.pages[1:]
}

func (r *recording) browse(t *testing.T) string {
	server := httptest.NewServer(r)
	defer server.Close()
	document := browse(t, server.URL)
	r.mu.Lock()
	defer r.mu.Unlock()
	if fmt.Sprint(r.paths) != "[/ /]" {
		t.Errorf("the page asked for %v, and not just for itself again", r.paths)
	}
	return document
}

func TestPageInChromium(t *testing.T) {
	t.Parallel()
	harness.Need(t, "chromium")
	const markup = `<img id=planted src=/planted><script>document.title=1</script>`
	script := harness.WriteFile(t, t.TempDir(), "policy.lua", `function should_save(s) if s.keys > 1 then error("`+markup+`") end end`)
	far := otherFileSystem(t)
	s := startSite(t, fmt.Sprintf(`appendonly yes
save-policy %s
backup-target far file://%s
backup-schedule daily @daily
backup-stream far`, script, far))
	write(s.Client(), "a")
	s.Client().Must("HOLDFAST", "BACKUP", "RUN")
	healthy := s.wait("/", 200, `class="good">Protected<`, "<circle", "<rect")
	write(s.Client(), "b")
	failing := s.wait("/", 200, `class="bad">Needs attention<`, "planted")
	reply, err := http.Head(s.url)
	if err != nil {
		t.Fatal(err)
	}
	defer reply.Body.Close()
	reply.Header.Del("Content-Length")
	s.Stop()

	t.Run("it follows the server, and errors stay text", func(t *testing.T) {
		document := (&recording{header: reply.Header, pages: []string{healthy, failing}}).browse(t)
		if !strings.Contains(section(document, "parts"), markup) || strings.Contains(document, "<img") ||
			!containsAll(document, []string{"<title>Needs attention", `role="alert" hidden`}) {
			t.Error(document)
		}
	})
	t.Run("it offers the command, and admits a lost server", func(t *testing.T) {
		// Without the page's headers, a script may stand in for a user.
		const click = `<script>document.querySelector("button").click()</script>`
		document := (&recording{pages: []string{healthy + click}}).browse(t)
		if restore := section(document, "restore"); !strings.Contains(restore, "|Copied|") && !strings.Contains(restore, "|Selected|") ||
			!containsAll(document, []string{"<title>Unreachable", `role="alert">`}) {
			t.Error(document)
		}
	})
}
