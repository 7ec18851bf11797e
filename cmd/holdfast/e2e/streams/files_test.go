package streams

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/e2e/internal/dataset"
	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

// fill makes streams in the states that are easiest to lose.
func (s *stage) fill() {
	for i := 1; i <= 250; i++ {
		s.run(fmt.Sprintf("XADD work %d-%d f%d %d", i, i%3, i%50/49, i))
	}
	s.Must("XADD", "work", "*", "", "\x00\r\n", "long", strings.Repeat("v", 9000))
	s.run("XGROUP CREATE work g 0", "XGROUP CREATE work quiet 100", "XGROUP CREATE work unheard 0", "XGROUP CREATECONSUMER work g idle",
		"XREADGROUP GROUP g ann COUNT 120 STREAMS work >", "XREADGROUP GROUP g bob COUNT 20 STREAMS work >",
		"XREADGROUP GROUP unheard ann COUNT 7 NOACK STREAMS work >", "XREADGROUP GROUP g ann COUNT 9 STREAMS work 0",
		"XACK work g 20-2", "XCLAIM work g cy 0 21-0 22-1 IDLE 90000 RETRYCOUNT 7", "XDEL work 30-0 130-1", "XTRIM work MAXLEN 245",
		"XAUTOCLAIM work g cy 0 29 COUNT 3", "XCLAIM work quiet dee 0 150-0 FORCE LASTID 150",
		"XGROUP CREATE empty g $ MKSTREAM",
		"XADD drained 5 f v", "XGROUP CREATE drained g 0", "XREADGROUP GROUP g ann STREAMS drained >", "XTRIM drained MAXLEN 0",
		"XADD rewound 5 f v", "XGROUP CREATE rewound g 0", "XREADGROUP GROUP g ann STREAMS rewound >", "XTRIM rewound MAXLEN 0",
		"XSETID rewound 2 ENTRIESADDED 0",
		"XADD capped MAXLEN ~ 0 * f v", "PEXPIREAT capped 9000000000000")
}

// contents is the dataset, with the times of delivery that dataset.Read leaves out.
func contents(t *testing.T, c *harness.Client) dataset.Dataset {
	data := dataset.Read(t, c.Do)
	groups := c.Must("XINFO", "STREAM", "work", "FULL", "COUNT", "0").Elements[17]
	for _, group := range groups.Elements {
		data["deliveries of "+group.Elements[1].Text] = dataset.Item{Content: harness.Text(group.Elements[11])}
	}
	return data
}

func expect(t *testing.T, server *harness.Server, want dataset.Dataset, who string) {
	t.Helper()
	if diff := contents(t, server.Client()).Diff(want); diff != "" {
		t.Errorf("as %s reads it:\n%s", who, diff)
	}
}

func (s *stage) rewrite() {
	s.run("BGREWRITEAOF")
	s.WaitInfo("aof_rewrite_scheduled", "0")
	s.WaitInfo("aof_rewrite_in_progress", "0")
}

var forms = map[string]struct {
	args  string
	store func(s *stage)
}{
	"dump":          {"--appendonly no", func(s *stage) { s.run("SAVE") }},
	"log":           {"--appendonly yes", func(*stage) {}},
	"snapshot base": {"--appendonly yes", (*stage).rewrite},
	"command base":  {"--appendonly yes --aof-use-rdb-preamble no", (*stage).rewrite},
}

func TestOurFilesKeepEverything(t *testing.T) {
	for name, form := range forms {
		t.Run(name, func(t *testing.T) {
			server := harness.Start(t, strings.Fields(form.args)...)
			s := newStage(t, server)
			s.fill()
			want := contents(t, s.Client)
			form.store(s)
			server.KillAll()
			expect(t, server.Start(), want, "Holdfast")
			server.KillAll()
			expect(t, harness.NewRedis(t, strings.Fields(form.args)...).In(server.Dir).Start(), want, "Redis")
		})
	}
}

// Redis's own log loses counts, so the measure is what Redis reads back.
func TestRedisFilesLoadAsInRedis(t *testing.T) {
	for name, form := range forms {
		t.Run(name, func(t *testing.T) {
			redis := harness.StartRedis(t, strings.Fields(form.args)...)
			s := newStage(t, redis)
			s.fill()
			form.store(s)
			redis.Stop()
			dir := t.TempDir()
			if err := os.CopyFS(dir, os.DirFS(redis.Dir)); err != nil {
				t.Fatal(err)
			}
			redis.Start()
			// Unlike later versions, Redis 7.0 drops a consumer whose claims all fail.
			newStage(t, redis).run("XGROUP CREATECONSUMER drained g ann", "XGROUP CREATECONSUMER rewound g ann")
			want := contents(t, redis.Client())
			redis.Stop()
			expect(t, harness.New(t, strings.Fields(form.args)...).In(dir).Start(), want, "Holdfast")
		})
	}
}

func TestPayloadsGoBothWays(t *testing.T) {
	holdfast, redis := harness.Start(t), harness.StartRedis(t)
	for _, way := range [][2]*harness.Server{{holdfast, redis}, {redis, holdfast}} {
		from, to := newStage(t, way[0]), way[1].Client()
		from.run("FLUSHALL")
		from.fill()
		for _, key := range harness.Texts(from.Must("KEYS", "*")) {
			expireAt := fmt.Sprint(max(from.Must("PEXPIRETIME", key).Int, 0))
			to.Must("RESTORE", key, expireAt, from.Must("DUMP", key).Text, "ABSTTL", "REPLACE")
		}
		expect(t, way[1], contents(t, from.Client), way[1].Program)
	}
}

func TestACopyIsIndependent(t *testing.T) {
	s := newStage(t, harness.Start(t))
	s.fill()
	want := contents(t, s.Client)
	s.run("COPY work copy", "XADD copy * f v", "XDEL copy 50-2", "XACK copy g 50-2", "XGROUP DELCONSUMER copy g bob", "DEL copy")
	expect(t, s.server, want, "the original")
}
