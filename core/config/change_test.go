package config

import (
	"errors"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/core/internal/textfile"
)

func settings(pairs ...string) (all []Setting) {
	for pair := range slices.Chunk(pairs, 2) {
		all = append(all, Setting{pair[0], pair[1]})
	}
	return all
}

func TestGet(t *testing.T) {
	got := Default().Get("PORT", "*-read-only", "por?", "*key-save-delay", "key-load-delay", "user")
	if want := settings("port", "6379", "key-load-delay", "0", "replica-read-only", "yes", "slave-read-only", "yes"); !slices.Equal(got, want) {
		t.Errorf("got %v", got)
	}
}

func TestSetIsAllOrNothing(t *testing.T) {
	c := Default()
	for want, change := range map[string][]string{
		"Unknown option or number of arguments for CONFIG SET - 'nope'": {"nope", "1"},
		"argument 'databases') - can't set immutable config":            {"databases", "1"},
		"argument 'dir') - can't set protected config":                  {"dir", "/"},
		"argument 'PORT') - duplicate parameter":                        {"PORT", "2"},
		"argument 'save') - Invalid save parameters":                    {"save", "1"},
	} {
		expectError(t, c.Set(settings(append([]string{"port", "1"}, change...)...), Circumstances{}), want)
	}
	expectError(t, c.Set(settings("dir", "/dev/null"), Circumstances{Trusted: true}), "not a directory")
	if err := c.Set(settings("appendonly", "yes"), Circumstances{Loading: true}); !errors.Is(err, ErrLoading) {
		t.Errorf("got %v", err)
	}
	if !reflect.DeepEqual(c, Default()) {
		t.Error("a refused change left a trace")
	}
}

func TestSetTakesBackWhatGetGives(t *testing.T) {
	c := Default()
	for _, setting := range c.Get("*") {
		if lookup(setting.Name).is(live) {
			if err := c.Set([]Setting{setting}, Circumstances{Trusted: true}); err != nil {
				t.Error(err)
			}
		}
	}
	if differing := c.differences(Default()); differing != nil {
		t.Errorf("%s changed", differing[0].name)
	}
}

func rewritten(t *testing.T, c *Config, pairs ...string) string {
	t.Helper()
	if err := errors.Join(c.Set(settings(pairs...), Circumstances{Trusted: true}), c.Rewrite()); err != nil {
		t.Fatal(err)
	}
	content, err := os.ReadFile(c.File)
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}

func TestRewrite(t *testing.T) {
	allBuilt(t)
	const marker = "\n" + rewriteMarker + "\n"
	for name, test := range map[string]struct {
		before string
		set    []string
		after  string
	}{
		"untouched": {"# a\n  MaxMemory 1gb  # b\n\nsave 1 2\n", []string{"maxmemory", "1024mb"}, "# a\n  MaxMemory 1gb  # b\n\nsave 1 2\n"},
		"in place":  {"port 1\t# \xca\xae\n# x\nport 2 # two\nhz 5", []string{"port", "3"}, "port 3\t# \xca\xae\n# x\n# two\nhz 5\n"},
		"appended":  {"hz 5\n", []string{"requirepass", "a \"b\"\nport 1"}, "hz 5\n" + marker + `requirepass "a \"b\"\nport 1"` + "\n"},
		"more":      {"save 1 2 # a\nhz 5\n", []string{"save", "1 3 4 5"}, "save 1 3 # a\nsave 4 5\nhz 5\n"},
		"bare":      {"save\nhz 5\n", []string{"save", "1 2 3 4"}, "save 1 2\nsave 3 4\nhz 5\n"},
		"fewer":     {"save 1 2 # a\nsave 3 4\n", []string{"save", ""}, "# a\nsave \"\"\n"},
		"windows":   {"\ufeffport 1\r\n", []string{"hz", "5"}, "port 1\r\n" + strings.ReplaceAll(marker, "\n", "\r\n") + "hz 5\r\n"},
		"included": {"port 1\ninclude more.conf\n", []string{"port", "6379", "save", "5 6"},
			"include more.conf\n" + marker + "port 6379\nsave \"\"\nsave 5 6\n"},
	} {
		t.Run(name, func(t *testing.T) {
			inFolder(t, "a.conf", test.before, "more.conf", "port 2\nsave 1 1\n")
			c := mustLoad(t, "a.conf")
			for range 2 {
				if got := rewritten(t, c, test.set...); got != test.after {
					t.Errorf("got\n%s\nwant\n%s", got, test.after)
				}
			}
		})
	}
}

func TestRewriteAndSecrets(t *testing.T) {
	allBuilt(t)
	inFolder(t, "a.conf", "backup-target a s3://b secret-key=one\n")
	t.Setenv("HOLDFAST_REQUIREPASS", "two")
	got := rewritten(t, mustLoad(t, "a.conf", "--backup-target", "b", "s3://c", "secret-key=three"))
	if want := "backup-target a s3://b secret-key=one\nbackup-target b s3://c secret-key=three\n"; got != want {
		t.Errorf("got %q", got)
	}
}

func TestRewriteKeepsLinkAndMode(t *testing.T) {
	inFolder(t, "real.conf", "port 1\n")
	if err := errors.Join(os.Symlink("real.conf", "a.conf"), os.Chmod("real.conf", 0o604)); err != nil {
		t.Fatal(err)
	}
	c := mustLoad(t, "a.conf")
	t.Chdir("/")
	rewritten(t, c, "port", "2")
	link, _ := os.Lstat(c.File)
	file, _ := os.Stat(c.File)
	if link.Mode()&os.ModeSymlink == 0 || file.Mode() != 0o604 {
		t.Errorf("the modes are %v and %v", link.Mode(), file.Mode())
	}
	expect(t, mustLoad(t, c.File), "port", "2")
}

func TestRewriteRefusesWhatItCannotExpress(t *testing.T) {
	allBuilt(t)
	const content = "include users.conf\n"
	inFolder(t, "a.conf", content, "users.conf", "user a on\n")
	c := mustLoad(t, "a.conf")
	c.Users[0].Rules = []string{"off"}
	expectError(t, c.Rewrite(), "users.conf:1, and included files are not rewritten")
	if now, _ := os.ReadFile("a.conf"); string(now) != content {
		t.Errorf("the file became %q", now)
	}
	if err := Default().Rewrite(); !errors.Is(err, ErrNoFile) {
		t.Errorf("got %v", err)
	}
}

// Whatever loads must come back the same when written over any file that loads.
func FuzzLoadAndRewrite(f *testing.F) {
	allBuilt(f)
	seeds := []string{
		"", "save 1 2 # it's\r\nbind * -::*\nrequirepass \"\\x00 #\"", "\xff\xfep\x00o\x00r\x00t\x00 \x001\x00",
		"user a on >b (~c +get) #x\nrename-command a ''\nslaveof h 1", "port\u00a01\nclient-output-buffer-limit pubsub 1 2 3",
		"backup-target a s3://b k=v\nbackup-schedule s '* *' keep=1\npersistence x a=b\nsave-policy a.lua\nshutdown-on-sigint now save",
	}
	for i, seed := range seeds {
		f.Add(seed, seeds[(i+1)%len(seeds)])
	}
	f.Fuzz(func(t *testing.T, wanted, existing string) {
		for _, text := range []string{wanted, existing} {
			// The fuzzer has no business with this machine's files.
			if lines, _, _ := textfile.Lines([]byte(text)); slices.ContainsFunc(lines, isInclude) {
				t.Skip()
			}
		}
		c, err := loadText(wanted)
		if _, existingErr := loadText(existing); err != nil || existingErr != nil {
			return
		}
		c.File = "fuzz.conf"
		content, err := c.edited([]byte(existing))
		if err != nil {
			t.Fatal(err)
		}
		again, err := loadText(string(content))
		if err != nil || !slices.Equal(again.Get("*"), c.Get("*")) {
			t.Fatalf("%q does not give the same: %v", content, err)
		}
	})
}

func isInclude(line string) bool {
	words, _ := scanWords(line, pastedSpace)
	return len(words) > 0 && strings.EqualFold(words[0].text, "include")
}

func TestRewriteKeepsEachUserBesideItsComments(t *testing.T) {
	inFolder(t, "a.conf", "# on call\nuser zed on # all\n# reads\nuser app on # little\nuser gone on # soon\nhz 5\n")
	c := mustLoad(t, "a.conf")
	c.Users = []User{{Name: "app", Rules: []string{"off"}}, {Name: "new", Rules: []string{"on"}}, {Name: "zed", Rules: []string{"on"}}}
	if got, want := rewritten(t, c), "# on call\nuser zed on # all\n# reads\nuser app off # little\n# soon\nuser new on\nhz 5\n"; got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}
