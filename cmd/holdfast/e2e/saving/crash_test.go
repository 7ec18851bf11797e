package saving

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

// writer raises a counter and lengthens a list in one transaction, so that a lost,
// repeated or split write all show.
type writer struct {
	name         string
	acknowledged atomic.Int64
}

func (w *writer) run(client *harness.Client) {
	for {
		_, _ = fmt.Fprintf(client.Conn, "MULTI\r\nINCR %[1]s\r\nRPUSH %[1]s:list x\r\nEXEC\r\n", w.name)
		for range 4 {
			reply, err := client.TryReceive()
			if err != nil {
				return
			} else if len(reply.Elements) == 2 {
				w.acknowledged.Store(reply.Elements[0].Int)
			}
		}
	}
}

func (w *writer) check(t *testing.T, client *harness.Client) {
	t.Helper()
	count, _ := strconv.ParseInt(client.Do("GET", w.name).Text, 10, 64)
	length, acknowledged := client.Must("LLEN", w.name+":list").Int, w.acknowledged.Load()
	if count != length || count < acknowledged || count > acknowledged+1 {
		t.Fatalf("%s: %d writes were acknowledged, the counter is %d, and the list has %d", w.name, acknowledged, count, length)
	}
	w.acknowledged.Store(count)
}

func rewriteForEver(client *harness.Client) {
	for {
		if _, err := client.Try("BGREWRITEAOF"); err != nil {
			return
		}
		time.Sleep(5 * time.Millisecond)
	}
}

func TestKillsAtRandomMomentsLoseNoAcknowledgedWrite(t *testing.T) {
	t.Parallel()
	for seed, setting := range [][2]string{{"always", "hybrid"}, {"everysec", "aof"}, {"everysec", "hybrid"}, {"no", "hybrid"}} {
		t.Run(setting[0]+"/"+setting[1], func(t *testing.T) {
			t.Parallel()
			random := rand.New(rand.NewPCG(uint64(seed), 0))
			server, client := start(t, "--appendfsync", setting[0], "--persistence", setting[1])
			fill(client, "ballast", 5000)
			writers := []*writer{{name: "a"}, {name: "b"}, {name: "c"}}
			for round := range 9 {
				crashUnderLoad(t, server, writers, random, round)
				client = server.Start().Client()
				for _, w := range writers {
					w.check(t, client)
				}
				client.Want("5006", "DBSIZE")
			}
		})
	}
}

func crashUnderLoad(t *testing.T, server *harness.Server, writers []*writer, random *rand.Rand, round int) {
	var running sync.WaitGroup
	for _, w := range writers {
		client := server.Client()
		running.Go(func() { w.run(client) })
	}
	rewriter := server.Client()
	running.Go(func() { rewriteForEver(rewriter) })
	workAWhile := func() {
		for _, w := range writers {
			before := w.acknowledged.Load()
			harness.Eventually(t, "writes are acknowledged", func() bool { return w.acknowledged.Load() > before })
		}
		time.Sleep(time.Duration(random.IntN(80_000)) * time.Microsecond)
	}
	if workAWhile(); round%3 == 1 {
		for _, plugin := range server.Children() {
			_ = syscall.Kill(plugin, syscall.SIGKILL)
		}
		workAWhile()
	}
	if round%3 == 2 {
		server.KillAll()
	} else {
		server.Kill()
	}
	running.Wait()
}
