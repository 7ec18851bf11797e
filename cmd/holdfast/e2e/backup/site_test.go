// Package backup_test backs up and restores through the built binary, with real
// targets, and opens the results with Redis and the ordinary tools.
package backup_test

import (
	"encoding/json"
	"flag"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/e2e/internal/dataset"
	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
	"github.com/holdfast-kv/holdfast/plugins/teststore"
)

// TestMain runs more tests at once than there are cores, since most of them wait
// for a second to pass. The flag -parallel still overrides it.
func TestMain(m *testing.M) {
	_ = flag.Set("test.parallel", "6")
	m.Run()
}

// never is a schedule that a test can only meet on a leap day.
const never = `"7 3 29 2 *"`

var everyStore = map[string]func(testing.TB) teststore.Store{"local": localStore, "sftp": teststore.SFTP, "scp": teststore.SCP, "s3": teststore.S3}

func localStore(t testing.TB) teststore.Store {
	dir := filepath.Join(t.TempDir(), "backups")
	return teststore.Store{URL: "file://" + dir, Dir: dir}
}

func targetLine(name string, store teststore.Store, options ...string) string {
	words := []string{"backup-target", name, strconv.Quote(store.URL)}
	for key, value := range store.Options {
		words = append(words, strconv.Quote(key+"="+value))
	}
	return strings.Join(append(words, options...), " ") + "\n"
}

// fromURL reaches a store with no configuration file.
func fromURL(store teststore.Store) []string {
	args := []string{"--from", store.URL}
	for key, value := range store.Options {
		args = append(args, "-o", key+"="+value)
	}
	return args
}

// site is a server whose file has all that the subcommands need.
type site struct {
	*harness.Server
	t *testing.T
}

func newSite(t *testing.T, lines ...string) site {
	s := harness.New(t)
	s.WithConfig(fmt.Sprintf("port %d\nbind 127.0.0.1\ndir %q\n%s\n", s.Port, s.Dir, strings.Join(lines, "\n")))
	return site{s, t}
}

func (s site) started() site {
	s.Start()
	return s
}

// tool runs a subcommand with the site's configuration.
func (s site) tool(args ...string) harness.Result {
	return harness.Run(s.t, append(args, "--config", s.ConfigFile)...)
}

func (s site) mustTool(args ...string) string {
	s.t.Helper()
	return harness.MustRun(s.t, append(args, "--config", s.ConfigFile)...)
}

// loseDisk kills the server and empties its folder.
func (s site) loseDisk() {
	s.KillAll()
	check(s.t, os.RemoveAll(s.Dir))
}

type listed struct{ ID, Target, Object, Held, End, Instance string }

func (s site) list() (backups, windows []listed) {
	s.t.Helper()
	var listing struct{ Backups, Windows []listed }
	check(s.t, json.Unmarshal([]byte(s.mustTool("backup", "list", "--json")), &listing))
	return listing.Backups, listing.Windows
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantFailure(t testing.TB, result harness.Result, parts ...string) {
	t.Helper()
	if result.Code != 1 {
		t.Fatalf("exit code %d, want 1:\n%s", result.Code, result.Output())
	}
	harness.WantText(t, result.Output(), parts...)
}

func glob(t testing.TB, elements ...string) []string {
	paths, err := filepath.Glob(filepath.Join(elements...))
	check(t, err)
	return paths
}

// tree returns every file and folder under dir, with the files' contents.
func tree(t testing.TB, dir string) map[string]string {
	files := map[string]string{}
	check(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if files[path] = ""; err == nil && !entry.IsDir() && !strings.HasSuffix(path, "lock") {
			files[path] = harness.ReadFile(t, path)
		}
		return err
	}))
	return files
}

const marker = "plain-text-marker"

// fill writes every type, in two databases.
func fill(client *harness.Client) {
	client.Must("SET", "text", marker)
	client.Must("SET", "binary", "\x00\xff\r\n", "EX", "100000")
	client.Must("RPUSH", "list", "a", "b", "3")
	client.Must("HSET", "hash", "f", "v")
	client.Must("SADD", "set", "1", "2", "x")
	client.Must("ZADD", "zset", "1.5", "a", "-2", "b")
	client.Must("SELECT", "9")
	client.Must("SET", "elsewhere", "1")
	client.Must("SELECT", "0")
}

func read(t testing.TB, server *harness.Server) dataset.Dataset {
	t.Helper()
	client := server.Client()
	defer client.Close()
	return dataset.Read(t, client.Do)
}

func wantData(t testing.TB, server *harness.Server, want dataset.Dataset) {
	t.Helper()
	if diff := read(t, server).Diff(want); diff != "" {
		t.Fatalf("%s %v holds other data:\n%s", filepath.Base(server.Program), server.Args, diff)
	}
}

func copyOf(t testing.TB, dir string) string {
	copied := t.TempDir()
	check(t, os.CopyFS(copied, os.DirFS(dir)))
	return copied
}

// wantFolder starts Holdfast on a folder.
func wantFolder(t testing.TB, dir string, want dataset.Dataset) {
	t.Helper()
	server := harness.New(t).In(dir).Start()
	defer server.KillAll()
	wantData(t, server, want)
}

// load runs transactions until it is stopped. Transaction n is the same in
// every run, so the counter "steps" says exactly what a dataset must hold.
type load struct {
	done atomic.Int64
	stop func()
}

func step(n int64) [][]string {
	random, text := rand.New(rand.NewPCG(uint64(n), 0)), strconv.FormatInt(n, 10)
	key := func(kind string) string { return kind + strconv.Itoa(random.IntN(20)) }
	return [][]string{{"MULTI"}, {"INCR", "steps"}, {"SET", key("s"), text}, {"HSET", key("h"), key("f"), text}, {"RPUSH", key("l"), text},
		{"LPOP", key("l")}, {"ZINCRBY", key("z"), "1", key("m")}, {"SADD", key("t"), key("m")}, {"DEL", key("s"), key("t")}, {"EXEC"}}
}

func startLoad(t *testing.T, server *harness.Server) *load {
	client := server.Client()
	var stopping atomic.Bool
	var writer sync.WaitGroup
	l := &load{stop: func() { stopping.Store(true); writer.Wait() }}
	t.Cleanup(l.stop)
	writer.Go(func() {
		for n := int64(1); !stopping.Load(); n++ {
			for _, command := range step(n) {
				if reply, err := client.Try(command...); err != nil || reply.Err() != nil {
					return
				}
			}
			l.done.Store(n)
		}
	})
	harness.Eventually(t, "the load is running", func() bool { return l.done.Load() > 20 })
	return l
}

// afterSteps has Redis work out the data that follows from before and n steps.
func afterSteps(t *testing.T, before dataset.Dataset, n int64) dataset.Dataset {
	oracle := harness.StartRedis(t, "--save", "")
	defer oracle.Kill()
	var commands [][]string
	for i := range n {
		commands = append(commands, step(i+1)...)
	}
	oracle.Client().Pipeline(commands...)
	want := read(t, oracle)
	for name, item := range before {
		want[name] = item
	}
	return want
}

func steps(t testing.TB, server *harness.Server) int64 {
	n, err := strconv.ParseInt(server.Client().Must("GET", "steps").Text, 10, 64)
	check(t, err)
	return n
}

// encryption is a backup-encrypt line, with the ways to undo it.
type encryption struct {
	line  string
	flags []string
	// shell decrypts standard input with the real program.
	shell string
}

func noEncryption(*testing.T) encryption { return encryption{shell: "cat"} }

func ageEncryption(t *testing.T) encryption {
	key := filepath.Join(t.TempDir(), "key.txt")
	keygen := harness.Need(t, "age-keygen")
	shell(t, keygen+" -o "+key)
	return encryption{"backup-encrypt age recipient=" + shell(t, keygen+" -y "+key), []string{"--identity", key}, harness.Need(t, "age") + " -d -i " + key}
}

func gpgEncryption(t *testing.T) encryption {
	home := t.TempDir()
	file := harness.WriteFile(t, home, "passphrase", fmt.Sprintf("correct horse %d\n", rand.Int()))
	return encryption{"backup-encrypt gpg passphrase-file=" + file, []string{"--passphrase-file", file},
		harness.Need(t, "gpg") + " --homedir " + home + " --no-autostart --batch --quiet --passphrase-file " + file + " -d"}
}

func shell(t testing.TB, script string) string {
	t.Helper()
	result := harness.Job{Program: harness.Need(t, "bash"), Args: []string{"-e", "-o", "pipefail", "-c", script}}.Run(t)
	if result.Code != 0 {
		t.Fatalf("%s\nexit code %d: %s", script, result.Code, result.Output())
	}
	return strings.TrimSpace(result.Stdout)
}
