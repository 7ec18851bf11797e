package acl

import (
	"log/slog"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/core/config"
	"github.com/holdfast-kv/holdfast/core/internal/engine"
)

func newRegistry(t testing.TB) *registry {
	e, err := engine.NewEngine(config.Default(), slog.New(slog.DiscardHandler))
	if err == nil {
		t.Cleanup(e.Close)
		err = Attach(e)
	}
	if err != nil {
		t.Fatal(err)
	}
	return e.Access.(*registry)
}

func TestChannels(t *testing.T) {
	r := newRegistry(t)
	u, err := r.change(r.newUser("u"), strings.Fields("+@all &news.* (+@all &other)"))
	if err != nil {
		t.Fatal(err)
	}
	for call, want := range map[string]verdict{
		"publish news.a secret": {}, "spublish secret news.a": {deniedChannel, 1}, "subscribe other": {},
		"ssubscribe news.a other": {deniedChannel, 2}, "psubscribe news.*": {}, "psubscribe news.a*": {deniedChannel, 1}, "unsubscribe secret": {},
	} {
		var args [][]byte
		for _, word := range words(call) {
			args = append(args, []byte(word))
		}
		if got := r.judge(u, &engine.Command{FullName: string(args[0])}, args); got != want {
			t.Errorf("%s: got %v, want %v", call, got, want)
		}
	}
}

func TestRulesAreListedWithoutRedundancy(t *testing.T) {
	r := newRegistry(t)
	for rules, want := range map[string]string{
		"+@HASH -@slow -@hash":                  "resetchannels -@all -@slow -@hash",
		"+acl|cat +debug|a -debug +ACL":         "resetchannels -@all -debug +acl",
		"-watch allcommands -module|load":       "resetchannels +@all -module|load",
		"%R~a %w~a %W~b &c &c":                  "~a %W~b resetchannels &c -@all",
		"~a allkeys allchannels ( ~b ) () (+x)": "",
		"%RW~* ~a &* ( ~b )":                    "~* &* -@all (~b resetchannels -@all)",
	} {
		got := ""
		if u, err := r.change(r.newUser("u"), strings.Fields(rules)); err == nil {
			got = strings.TrimPrefix(u.line(), "user u off sanitize-payload ")
		}
		if got != want {
			t.Errorf("%s: got %q, want %q", rules, got, want)
		}
	}
}

// Users that were read from a file can be saved again.
func FuzzFile(f *testing.F) {
	f.Add("user a on >b ~c %R~d &e +@read -acl|cat (+watch ~f)\r\n# g\nuser default off")
	f.Add("\xff\xfeu\x00s\x00e\x00r\x00 \x00a\x00")
	r := newRegistry(f)
	f.Fuzz(func(t *testing.T, content string) {
		users, err := r.parseFile("users.acl", []byte(content))
		if err != nil {
			return
		}
		r.replaceAll(users)
		// A parenthesis at the end of a pattern is the one thing that the format cannot hold.
		if _, err := r.fileContent(); err != nil && !strings.Contains(content, "))") {
			t.Fatal(err)
		}
	})
}
