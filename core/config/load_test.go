package config

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// allBuilt lets a test use directives whatever the state of their features.
func allBuilt(t testing.TB) {
	for _, d := range table {
		if d.status == unbuilt {
			d.status = working
			t.Cleanup(func() { d.status = unbuilt })
		}
	}
}

// inFolder changes to a new folder with the given files, as name and content in turn.
func inFolder(t *testing.T, files ...string) string {
	t.Helper()
	dir := resolveDir("", t.TempDir())
	t.Chdir(dir)
	for i := 0; i < len(files); i += 2 {
		if err := os.MkdirAll(filepath.Dir(files[i]), 0o755); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(files[i], []byte(files[i+1]), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

func loadText(text string, args ...string) (*Config, error) {
	return Load(append([]string{"-"}, args...), strings.NewReader(text))
}

func mustLoad(t *testing.T, args ...string) *Config {
	t.Helper()
	c, err := Load(args, nil)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

// expect checks directives and values in turn.
func expect(t *testing.T, c *Config, pairs ...string) {
	t.Helper()
	for i := 0; i < len(pairs); i += 2 {
		if got := lookup(pairs[i]).show(c); got != pairs[i+1] {
			t.Errorf("%s is %q, want %q", pairs[i], got, pairs[i+1])
		}
	}
}

func expectError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("got error %v, want one with %q", err, part)
		}
	}
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	expected, err := os.ReadFile("testdata/spellings/expected.tsv")
	if err != nil {
		t.Fatal(err)
	}
	for _, line := range strings.Split(strings.TrimSpace(string(expected)), "\n")[1:] {
		row := strings.Split(line, "\t")
		t.Run(row[0]+"/"+row[1], func(t *testing.T) {
			expect(t, mustLoad(t, "testdata/spellings/"+row[0]), row[1], row[2])
		})
	}
}

func TestEncodingsAndLineEndings(t *testing.T) {
	const clean = "# réglages\nport 7000\nrequirepass été\nsave 5 6"
	files := map[string]string{
		"cr": strings.ReplaceAll(clean, "\n", "\r"), "dos": clean + "\r\n\x1a", "cr cr lf": strings.ReplaceAll(clean, "\n", "\r\r\n"),
		"joined": strings.ReplaceAll(clean, "\n", "\n\ufeff"),
	}
	for name, e := range map[string]encoding.Encoding{
		"16be": unicode.UTF16(unicode.BigEndian, unicode.UseBOM), "16le bare": unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		"16be bare": unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), "32le": utf32.UTF32(utf32.LittleEndian, utf32.UseBOM),
		"32be": utf32.UTF32(utf32.BigEndian, utf32.UseBOM),
	} {
		files[name], _ = e.NewEncoder().String(clean)
	}
	for name, content := range files {
		t.Run(name, func(t *testing.T) {
			c, err := loadText(content)
			if err != nil {
				t.Fatal(err)
			}
			expect(t, c, "port", "7000", "requirepass", "été", "save", "5 6")
		})
	}
}

func TestLines(t *testing.T) {
	allBuilt(t)
	hash := "#" + strings.Repeat("ab", 32)
	for _, test := range [][3]string{
		{`requirepass "a\x41\n\"\\ b"`, "requirepass", "aA\n\"\\ b"},
		{`requirepass 'it\'s \n'`, "requirepass", `it's \n`},
		{`requirepass #x # the password's here`, "requirepass", "#x"},
		{`requirepass "a # b" # c`, "requirepass", "a # b"},
		{"requirepass a\u00a0b", "requirepass", "a\u00a0b"},
		{"requirepass\u00a0voilà", "requirepass", "voilà"},
		{"port\xa07000", "port", "7000"},
		{"\u3000port 7000\u200b", "port", "7000"},
		{"\u00a0# it's a comment\nport 1", "port", "1"},
		{"save 1 2 # 3 4 # 5", "save", "1 2"},
		{`save "1 2"`, "save", "1 2"},
		{"save ''", "save", ""},
		{"save", "save", ""},
		{"save 1 2\nsave", "save", "1 2"},
		{"bind 10.0.0.1 -::1 #lan", "bind", "10.0.0.1 -::1"},
		{"user a on " + hash + " ~* # admin", "user", "a on " + hash + " ~*"},
		{"user a on #todo", "user", "a on"},
		{"rename-command CONFIG #c # hidden", "rename-command", "CONFIG #c"},
		{"maxmemory 2G", "maxmemory", "2000000000"},
		{"maxmemory 2gB", "maxmemory", "2147483648"},
		{"maxmemory-clients 10%", "maxmemory-clients", "10%"},
		{"unixsocketperm 0770", "unixsocketperm", "770"},
		{"port 1\nport 2", "port", "2"},
		{"slaveof h 1\nreplicaof NO ONE", "replicaof", ""},
		{"notify-keyspace-events EKA", "notify-keyspace-events", "AKE"},
		{"client-output-buffer-limit replica 1k 2 3\nclient-output-buffer-limit normal 4 5 6", "client-output-buffer-limit",
			"normal 4 5 6 slave 1000 2 3 pubsub 33554432 8388608 60"},
		{"persistence Hybrid # safest", "persistence", "hybrid"},
		{`save-policy "my policy.lua"`, "save-policy", "my policy.lua"},
		{`backup-schedule daily "30 2 * * *" keep=60 # two months`, "backup-schedule", `daily "30 2 * * *" keep=60`},
		{"cluster-enabled no", "cluster-enabled", "no"},
	} {
		t.Run(test[0], func(t *testing.T) {
			c, err := loadText(test[0])
			if err != nil {
				t.Fatal(err)
			}
			expect(t, c, test[1], test[2])
		})
	}
}

func TestFaultsNamePlaceAndCause(t *testing.T) {
	allBuilt(t)
	for line, want := range map[string]string{
		"apendonly yes":                            `unknown directive "apendonly"; did you mean appendonly?`,
		"maxmemory_policy x # it's":                "did you mean maxmemory-policy?",
		"appendonly maybe # on":                    "appendonly maybe: argument must be 'yes' or 'no'",
		"appendonly":                               "wrong number of arguments; the form is: appendonly yes|no",
		"appendonly # yes":                         "wrong number of arguments",
		"requirepass=hunter2":                      "write a space after requirepass",
		"requirepass hunter2 x":                    "requirepass: wrong number",
		"requirepass # hunter2":                    "requirepass: wrong number",
		`requirepass "hunter2`:                     "a quote is not closed",
		`requirepass "hunter2"x`:                   "must be followed by a space",
		"port 70000":                               "between 0 and 65535",
		"maxmemory 1.5gb":                          "whole number",
		"maxmemory 99999999999gb":                  "memory value",
		"save 900":                                 "Invalid save parameters",
		"bind 10.0.0.1,10.0.0.2":                   "separate addresses with spaces",
		"dbfilename ../x":                          "can't be a path",
		"cluster-enabled yes":                      "no cluster mode",
		"loadmodule /x.so":                         "cannot load Redis modules",
		"include nowhere.conf":                     "nowhere.conf: no such file",
		"backup-target a /var":                     "must be a URL",
		"backup-target ../a s3://b":                "a name starts with",
		"backup-target a s3://u:hunter2@b hunter2": "option 1 is not key=value",
		"backup-target a s3://b k=hunter2 k=2":     "option k is given twice",
		"backup-schedule a 30 2 * * *":             "put the schedule in quotes",
		"backup-alert-url hunter2":                 "http://",
	} {
		t.Run(line, func(t *testing.T) {
			_, err := loadText("# first\n" + line + "\nport 1\n")
			expectError(t, err, "standard input:2: ", want)
			if strings.Contains(fmt.Sprint(err), "hunter2") {
				t.Errorf("the error shows a secret: %v", err)
			}
		})
	}
	_, err := loadText("port x\nuser a\nuser a\n")
	expectError(t, err, "input:1: port", `input:3: user: Duplicate user "a", first declared at standard input:2`)
}

func TestMisspeltVariableGetsANote(t *testing.T) {
	for _, name := range []string{"APENDONLY", "APPENDFSYNC", "SERVICE_HOST", "PORT_6379_TCP", "HOST", "PLUGIN", "TEST_BINARY"} {
		t.Setenv("HOLDFAST_"+name, "always")
	}
	c, err := loadText("")
	if err != nil || len(c.Notes) != 1 || !strings.Contains(c.Notes[0], "did you mean HOLDFAST_APPENDONLY?") {
		t.Fatalf("got %q, %v", c.Notes, err)
	}
}

func TestStatusIsReported(t *testing.T) {
	for _, name := range []string{"timeout", "maxmemory"} {
		d := lookup(name)
		was := d.status
		d.status = unbuilt
		t.Cleanup(func() { d.status = was })
	}
	c, err := loadText("activedefrag yes\nio-threads 2\nio-threads 4\ntimeout 5\nmaxmemory 0\ndbfilename “a.rdb”", "--requirepass", "x")
	if err != nil {
		t.Fatal(err)
	}
	want := []string{"input:6: the value of dbfilename has a curly quote", "requirepass is on the command line",
		"no effect: activedefrag, io-threads", "no effect: timeout, maxmemory"}
	for i, part := range want {
		if len(c.Notes) != len(want) || !strings.Contains(c.Notes[i], part) {
			t.Fatalf("no %q in %q", part, c.Notes)
		}
	}
	expectError(t, c.Set([]Setting{{"timeout", "6"}}, Circumstances{}), "does not have that feature")
	_, err = loadText("maxmemory 1gb")
	expectError(t, err, "input:1: maxmemory: this version of Holdfast does not have that feature")
}

func TestDoubtfulFilesGetANote(t *testing.T) {
	inFolder(t, "latin1.conf", "# r\xe9glages\ndbfilename caf\xe9.rdb", "empty.conf", "")
	for file, want := range map[string]string{"latin1.conf": "latin1.conf:2: the value of dbfilename is not UTF-8", "empty.conf": "has no directives"} {
		if notes := mustLoad(t, file).Notes; len(notes) != 1 || !strings.Contains(notes[0], want) {
			t.Errorf("%s: got %q", file, notes)
		}
	}
}

func TestIncludes(t *testing.T) {
	dir := inFolder(t,
		"main.conf", "port 1\ninclude common.conf\ndir d[1]\ninclude conf.d/*.conf\ninclude none/*.conf\ninclude ../common.conf\ndatabases 9\n",
		"common.conf", "save 1 1",
		"d[1]/conf.d/a.conf", "port 2\nsave 2 2\ndatabases 3", "d[1]/conf.d/b.conf", "port 3",
		"d[1]/conf.d/.b.conf", "junk", "d[1]/conf.d/sub.conf/x", "junk")
	c := mustLoad(t, "main.conf")
	expect(t, c, "port", "3", "save", "1 1 2 2 1 1", "databases", "9", "dir", dir+"/d[1]")
	if want := (Place{dir + "/d[1]/conf.d/b.conf", 1}); c.Place("port") != want || c.Path("x") != dir+"/d[1]/x" {
		t.Errorf("port is from %v, and x is %s", c.Place("port"), c.Path("x"))
	}
}

func TestLimits(t *testing.T) {
	files := []string{"a.conf", "include b.conf", "b.conf", "\ninclude ./a.c*", "binary", "port\x001\x00\x00"}
	for i := range 20 {
		files = append(files, fmt.Sprint("deep", i), fmt.Sprint("include deep", i+1))
	}
	for i := range 10 {
		files = append(files, fmt.Sprint("wide", i), strings.Repeat(fmt.Sprintf("include wide%d*\n", i+1), 30))
	}
	inFolder(t, files...)
	for file, want := range map[string]string{
		"a.conf": "b.conf:2: include ./a.c*: include cycle", "deep0": "more than 16 deep", "wide0": "more than 20000 directives",
		"/dev/zero": "limit of 16 MB", "binary": "not text", ".": "is a directory", "absent": "no such file",
	} {
		_, err := LoadFile(file)
		expectError(t, err, want)
	}
}

func TestLayers(t *testing.T) {
	allBuilt(t)
	dir := inFolder(t, "a.conf", "port 1\ndatabases 1\ntimeout 1\nsave 1 1\nrequirepass file\ndir sub\nbind 10.0.0.1")
	for name, value := range map[string]string{
		"DATABASES": "2", "TIMEOUT": "2", "SLAVE_READ_ONLY": "no", "MASTERAUTH": `a "b # c`, "BIND": "::1 -::2", "REQUIREPASS": "",
		"PORT": "tcp://10.0.0.1:6379", "SERVICE_HOST": "x", "BACKUP_TARGET": "a file:///a\nb file:///b",
	} {
		t.Setenv(envPrefix+name, value)
	}
	expect(t, mustLoad(t, "a.conf", "--timeout", "3", "--save", "3", "3", "--dir", "more"),
		"port", "1", "databases", "2", "timeout", "3", "save", "1 1 3 3", "replica-read-only", "no", "masterauth", `a "b # c`,
		"bind", "::1 -::2", "requirepass", "file", "dir", dir+"/sub/more", "backup-target", "a file:///a\nb file:///b")
	t.Setenv("HOLDFAST_SAVE", `""`)
	expect(t, mustLoad(t, "a.conf"), "save", "")
	t.Setenv("HOLDFAST_APPENDONLY", "true")
	_, err := LoadFile("a.conf")
	expectError(t, err, "HOLDFAST_APPENDONLY: appendonly true: argument must be")
}

func TestArguments(t *testing.T) {
	allBuilt(t)
	inFolder(t, "more.conf", "port 9")
	for _, test := range []struct{ args, want []string }{
		{[]string{"--save", "--port", "1"}, []string{"save", "", "port", "1"}},
		{[]string{"--port 1", "--save"}, []string{"save", "", "port", "1"}},
		{[]string{"--port=1", "--save", "1 2"}, []string{"save", "1 2", "port", "1"}},
		{[]string{"--requirepass", "--a b", "--slaveof", "h", "1"}, []string{"requirepass", "--a b", "replicaof", "h 1"}},
		{[]string{"--port", "1", "--include", "more.conf"}, []string{"port", "9"}},
		{[]string{"--backup-target", "a file:///x", "--slowlog-log-slower-than", "-1"}, []string{"backup-target", "a file:///x", "slowlog-log-slower-than", "-1"}},
	} {
		expect(t, mustLoad(t, test.args...), test.want...)
	}
	for want, args := range map[string][]string{
		"command line: unknown directive \"prot\"; did you mean port?": {"--prot", "1"},
		"unexpected argument 2": {"more.conf", "extra"}, "unexpected argument 1": {"-p", "1"},
		"wrong number": {"--port"}, "not a Sentinel": {"more.conf", "--sentinel"}, "is empty": {""},
	} {
		_, err := Load(args, nil)
		expectError(t, err, want)
	}
}

func TestOwnDirectives(t *testing.T) {
	allBuilt(t)
	c, err := loadText(`backup-target dav https://token1@h/p?sig=token2 password=token3 region=eu
backup-target vps scp://backup:token4@h/srv identity=/k
backup-encrypt age recipient=a recipient=b
backup-alert-url https://hooks.example.com/token5
persistence pg dsn=token6`)
	if err != nil {
		t.Fatal(err)
	}
	want := BackupTarget{"vps", "scp://backup:token4@h/srv", Options{{"identity", "/k"}}, Place{"standard input", 2}}
	if !reflect.DeepEqual(c.BackupTargets[1], want) || len(c.BackupEncrypt.Options.All("recipient")) != 2 || c.Persistence.Options.Get("dsn") != "token6" {
		t.Errorf("got %+v", c)
	}
	expect(t, c, "backup-target", "dav https://h/p password=(redacted) region=eu\nvps scp://backup@h/srv identity=/k")
	if all := fmt.Sprint(c.Get("*")); strings.Contains(all, "token") {
		t.Errorf("a secret shows: %s", all)
	}
}
