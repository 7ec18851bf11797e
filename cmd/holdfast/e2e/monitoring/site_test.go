package monitoring

import (
	"fmt"
	"html"
	"io"
	"net/http"
	"os"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

// site is a server with http-listen.
type site struct {
	*harness.Server
	t   *testing.T
	url string
}

func newSite(t *testing.T, config string, args ...string) site {
	address := fmt.Sprint("127.0.0.1:", harness.FreePort(t))
	server := harness.New(t, args...).WithConfig(config + "\nenable-debug-command yes\nhttp-listen " + address + "\n")
	if !onDisk(server.Dir) {
		t.Skip("the temporary folder is in memory, where a power cut loses everything")
	}
	return site{server, t, "http://" + address}
}

func startSite(t *testing.T, config string, args ...string) site {
	s := newSite(t, config, args...)
	s.Start()
	return s
}

func onDisk(dir string) bool {
	const tmpfs = 0x01021994
	var fs syscall.Statfs_t
	return syscall.Statfs(dir, &fs) == nil && fs.Type != tmpfs
}

// otherFileSystem returns a folder that is in memory, and so not on the data's disk.
func otherFileSystem(t *testing.T) string {
	dir, err := os.MkdirTemp("/dev/shm", "holdfast-test-")
	if err != nil {
		harness.Missing(t, "/dev/shm")
	}
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}

// request returns the status 0 while nothing listens.
func (s site) request(method, path string) (status int, body string) {
	request, err := http.NewRequest(method, s.url+path, nil)
	if err != nil {
		s.t.Fatal(err)
	}
	reply, err := (&http.Client{Timeout: harness.Patience}).Do(request)
	if err != nil {
		return 0, err.Error()
	}
	defer reply.Body.Close()
	text, err := io.ReadAll(reply.Body)
	if err != nil {
		return 0, err.Error()
	}
	return reply.StatusCode, string(text)
}

// wait polls until the path has the status and all the texts, and returns its body.
func (s site) wait(path string, status int, texts ...string) (body string) {
	s.t.Helper()
	passed := false
	defer func() {
		if !passed {
			s.t.Logf("the last answer:\n%s", withoutStyle.ReplaceAllString(body, ""))
		}
	}()
	harness.Eventually(s.t, fmt.Sprintf("%s to give %d with %q", path, status, texts), func() bool {
		var got int
		got, body = s.request("GET", path)
		return got == status && containsAll(body, texts)
	})
	passed = true
	return body
}

func containsAll(body string, texts []string) bool {
	for _, text := range texts {
		if !strings.Contains(body, text) {
			return false
		}
	}
	return true
}

var (
	withoutStyle = regexp.MustCompile(`(?s)<style>.*</style>`)
	tags         = regexp.MustCompile(`\s*(<[^>]*>\s*)+`)
)

// section returns the text of a part of the page, with | for its tags.
func section(page, id string) string {
	_, rest, _ := strings.Cut(page, `id="`+id+`"`)
	_, rest, _ = strings.Cut(rest, ">")
	rest, _, _ = strings.Cut(rest, "</section>")
	return html.UnescapeString(tags.ReplaceAllString(rest, "|"))
}

// shows waits until a part of the page has all the texts, and returns it.
func (s site) shows(id string, texts ...string) (shown string) {
	s.t.Helper()
	defer func() {
		if !containsAll(shown, texts) {
			s.t.Log("it shows", shown)
		}
	}()
	harness.Eventually(s.t, fmt.Sprintf("%s to show %q", id, texts), func() bool {
		_, page := s.request("GET", "/")
		shown = section(page, id)
		return containsAll(shown, texts)
	})
	return shown
}

// metric waits for a sample, named with its labels.
func (s site) metric(name string) float64 {
	s.t.Helper()
	_, rest, _ := strings.Cut(s.wait("/metrics", 200, "\n"+name+" "), "\n"+name+" ")
	text, _, _ := strings.Cut(rest, "\n")
	value, err := strconv.ParseFloat(text, 64)
	if err != nil {
		s.t.Fatal(err)
	}
	return value
}

func (s site) atRisk(event string) float64 {
	s.t.Helper()
	return s.metric(`holdfast_at_risk_seconds{event="` + event + `"}`)
}

func write(c *harness.Client, keys ...string) {
	for _, key := range keys {
		c.Must("SET", key, "value-of-"+key)
	}
}
