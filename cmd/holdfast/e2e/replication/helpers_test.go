package replication

import (
	"flag"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/e2e/internal/dataset"
	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

func TestMain(m *testing.M) {
	// These tests mostly wait for timers. The command line can still override this.
	_ = flag.Set("test.parallel", "6")
	os.Exit(m.Run())
}

type starter func(t testing.TB, args ...string) *harness.Server

func prompt(args []string) []string {
	return append([]string{"--repl-diskless-sync-delay", "0", "--enable-debug-command", "yes", "--save", ""}, args...)
}

func holdfast(t testing.TB, args ...string) *harness.Server { return harness.Start(t, prompt(args)...) }
func redis(t testing.TB, args ...string) *harness.Server {
	return harness.StartRedis(t, prompt(args)...)
}

func replicaOf(port int, args ...string) []string {
	return append([]string{"--replicaof", "127.0.0.1", strconv.Itoa(port)}, args...)
}

func follow(replica *harness.Client, port int) {
	replica.Must("REPLICAOF", "127.0.0.1", strconv.Itoa(port))
}

// pair returns a primary and a replica that is online, with a client of each.
func pair(t *testing.T, args ...string) (primary, replica *harness.Server, p, r *harness.Client) {
	primary = holdfast(t, args...)
	replica = holdfast(t, replicaOf(primary.Port, args...)...)
	p, r = primary.Client(), replica.Client()
	p.Want("1", "WAIT", "1", "0")
	return primary, replica, p, r
}

// example returns a shipped configuration, with old and new texts replaced in turn.
func example(t *testing.T, path string, replacements ...string) string {
	return strings.NewReplacer(replacements...).Replace(harness.ReadFile(t, filepath.Join(harness.Root(t), "examples", path)))
}

// fill writes values that do not compress.
func fill(c *harness.Client, prefix string, keys, size int) {
	var commands [][]string
	random, value := rand.NewChaCha8([32]byte{}), make([]byte, size)
	for i := range keys {
		_, _ = random.Read(value)
		commands = append(commands, []string{"SET", fmt.Sprint(prefix, i), string(value)})
	}
	c.Pipeline(commands...)
}

func waitForOffset(t *testing.T, primary, replica *harness.Client) {
	t.Helper()
	harness.Eventually(t, "the replica to catch up", func() bool {
		ours, theirs := replica.Info("replication"), primary.Info("replication")
		return ours["master_link_status"] == "up" && ours["master_replid"] == theirs["master_replid"] &&
			ours["master_repl_offset"] == theirs["master_repl_offset"]
	})
}

func wantSameData(t *testing.T, primary, replica *harness.Client, edits ...func(dataset.Dataset)) {
	t.Helper()
	waitForOffset(t, primary, replica)
	got, want := dataset.Read(t, replica.Do), dataset.Read(t, primary.Do)
	for _, edit := range edits {
		edit(got)
		edit(want)
	}
	if diff := got.Diff(want); diff != "" || len(want) == 0 {
		t.Fatalf("of %d items, the replica differs:\n%s", len(want), diff)
	}
}

var entriesRead = regexp.MustCompile(`"entries-read" "[^"]*" "lag" "[^"]*"`)

// withoutEntriesRead drops what a Redis primary does not tell any replica.
func withoutEntriesRead(data dataset.Dataset) {
	for name, item := range data {
		item.Content = entriesRead.ReplaceAllString(item.Content, "")
		data[name] = item
	}
}

func wantSyncs(t *testing.T, primary *harness.Client, full, partial int64) {
	t.Helper()
	if gotFull, gotPartial := primary.InfoInt("sync_full"), primary.InfoInt("sync_partial_ok"); gotFull != full || gotPartial != partial {
		t.Fatalf("%d full and %d partial syncs, want %d and %d", gotFull, gotPartial, full, partial)
	}
}

// cable is a link to a primary that a test can cut, or clog.
type cable struct {
	port int
	// budget is how many more bytes may pass towards the replica.
	budget atomic.Int64

	mutex sync.Mutex
	conns []net.Conn
}

func newCable(t *testing.T, to *harness.Server) *cable {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	c := &cable{port: listener.Addr().(*net.TCPAddr).Port}
	c.open()
	t.Cleanup(func() {
		listener.Close()
		c.cut()
		c.open()
	})
	go func() {
		for {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			go c.carry(near, to.Addr())
		}
	}()
	return c
}

func (c *cable) open() { c.budget.Store(math.MaxInt64) }

func (c *cable) carry(near net.Conn, address string) {
	defer near.Close()
	far, err := net.Dial("tcp", address)
	if err != nil {
		return
	}
	defer far.Close()
	c.mutex.Lock()
	c.conns = append(c.conns, near, far)
	c.mutex.Unlock()
	go func() {
		_, _ = io.Copy(far, near)
		far.Close()
	}()
	buffer := make([]byte, 32<<10)
	for {
		n, err := far.Read(buffer)
		if err != nil {
			return
		}
		for data := buffer[:n]; len(data) > 0; {
			allowed := min(int64(len(data)), c.budget.Load())
			if allowed <= 0 {
				time.Sleep(5 * time.Millisecond)
				continue
			}
			if _, err := near.Write(data[:allowed]); err != nil {
				return
			}
			c.budget.Add(-allowed)
			data = data[allowed:]
		}
	}
}

func (c *cable) waitUntilClogged(t *testing.T) {
	t.Helper()
	harness.Eventually(t, "the cable to clog", func() bool { return c.budget.Load() <= 0 })
}

func (c *cable) cut() {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	for _, conn := range c.conns {
		conn.Close()
	}
	c.conns = nil
}
