package replication

import (
	"math/rand/v2"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/e2e/internal/dataset"
	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

// writes have # for a digit and % for a larger number. A semicolon ends a command.
var writes = []string{
	"SET s# %", "SET s# % EX 1000%", "APPEND s# %", "SETRANGE s# # x", "GETDEL s#", "GETEX s# PX 100000%", "MSET s# % s# %",
	"INCR n#", "INCRBYFLOAT f# 0.%", "SETBIT b# % 1", "BITOP XOR b# b# b#", "BITFIELD b# INCRBY u8 # %", "PFADD p# % %", "PFMERGE p# p#", "PFCOUNT p#",
	"RPUSH l# % % %", "LPOP l#", "LMOVE l# l# LEFT RIGHT", "LSET l# # %", "LTRIM l# 0 5#", "RPUSH l1 %;BLPOP l1 1", "SORT l# STORE l#",
	"SADD e# % % x%", "SPOP e#", "SPOP e# 2", "SMOVE e# e# %", "SUNIONSTORE e# e# e#",
	"ZADD z# % m% 0.% m%", "ZINCRBY z# 1.5 m%", "ZPOPMIN z#", "ZUNIONSTORE z# 2 z# z# AGGREGATE MAX", "GEOADD g# #.% #.% m%",
	"HSET h# f% % f# %", "HDEL h# f#", "HINCRBY h# n %", "HINCRBYFLOAT h# x 0.5",
	"XADD x# * f %", "XADD x# MAXLEN 2# * f %", "XGROUP CREATE x# g 0 MKSTREAM", "XREADGROUP GROUP g c COUNT 2 STREAMS x# >", "XAUTOCLAIM x# g d 0 0 COUNT 1",
	"DEL l# h#", "EXPIRE z# 1000%", "PERSIST z#", "RENAME e# e#", "COPY h# h# REPLACE", "MOVE s# 1", "SELECT 0", "SELECT 1", "SELECT 7", "SWAPDB 1 7",
	"SET brief# % PX 1", "PUBLISH news %", "MULTI;INCR n#;PUBLISH news %;SELECT 1;RPUSH l# %;EXEC",
	"EVAL redis.call('INCR','n#');return(redis.call('SPOP','e#')) 0",
}

var placeholder = regexp.MustCompile(`[#%]`)

func writeRandomly(c *harness.Client, random *rand.Rand, count int) {
	var commands [][]string
	for range count {
		line := placeholder.ReplaceAllStringFunc(writes[random.IntN(len(writes))], func(sign string) string {
			return strconv.Itoa(random.IntN(map[string]int{"#": 10, "%": 1000}[sign]))
		})
		if strings.HasPrefix(line, "EVAL") {
			commands = append(commands, strings.Fields(line))
			continue
		}
		for command := range strings.SplitSeq(line, ";") {
			commands = append(commands, strings.Fields(command))
		}
	}
	c.Pipeline(commands...)
}

func expireBriefKeys(c *harness.Client) {
	time.Sleep(3 * time.Millisecond) // they are certain to be due after this
	for _, db := range []string{"7", "1", "0"} {
		c.Must("SELECT", db)
		for i := range 10 {
			c.Want("0", "EXISTS", "brief"+strconv.Itoa(i))
		}
	}
}

const library = "#!lua name=lib\nredis.register_function('one', function() return 1 end)"

func TestRandomWritesAndCutLinks(t *testing.T) {
	t.Parallel()
	for name, kinds := range map[string][2]starter{
		"Redis to Holdfast": {redis, holdfast}, "Holdfast to Redis": {holdfast, redis}, "Holdfast to Holdfast": {holdfast, holdfast},
	} {
		for _, mode := range [][2]string{{"yes", "swapdb"}, {"no", "disabled"}} {
			t.Run(name+", diskless "+mode[0], func(t *testing.T) {
				t.Parallel()
				primary := kinds[0](t, "--repl-diskless-sync", mode[0], "--repl-backlog-size", "256kb")
				p, link, random := primary.Client(), newCable(t, primary), rand.New(rand.NewPCG(6, uint64(len(name))))
				var edits []func(dataset.Dataset)
				if strings.HasPrefix(name, "Redis") {
					edits = append(edits, withoutEntriesRead)
				}
				p.Must("FUNCTION", "LOAD", library)
				writeRandomly(p, random, 2000)
				r := kinds[1](t, "--repl-diskless-load", mode[1], "--appendonly", "yes").Client()
				follow(r, link.port)
				harness.Eventually(t, "the first sync", func() bool {
					writeRandomly(p, random, 20)
					return p.Must("WAIT", "1", "50").Int == 1
				})
				waitForOffset(t, p, r)
				p.Must("CONFIG", "RESETSTAT")

				// Cuts in the middle of a command, and so sometimes of a transaction.
				const cuts = 3
				for range cuts {
					link.budget.Store(1 + random.Int64N(5000))
					writeRandomly(p, random, 500)
					link.waitUntilClogged(t)
					link.cut()
					link.open()
					writeRandomly(p, random, 200)
					waitForOffset(t, p, r)
				}
				expireBriefKeys(p)
				wantSameData(t, p, r, edits...)
				wantSyncs(t, p, 0, cuts)

				// A gap that the backlog cannot bridge, and a cut in the snapshot too.
				link.budget.Store(0)
				link.cut()
				p.WaitInfo("connected_slaves", "0")
				fill(p, "large", 1000, 1000)
				link.budget.Store(100_000)
				link.waitUntilClogged(t)
				writeRandomly(p, random, 500)
				link.cut()
				link.open()
				writeRandomly(p, random, 500)
				expireBriefKeys(p)
				wantSameData(t, p, r, edits...)
				wantSyncs(t, p, 2, cuts)
			})
		}
	}
}

func TestChainThroughBothKinds(t *testing.T) {
	t.Parallel()
	top := holdfast(t)
	p, random := top.Client(), rand.New(rand.NewPCG(7, 7))
	middle := holdfast(t, replicaOf(top.Port)...)
	m := middle.Client()
	// The stream is in another database than 0 when the lower replicas join.
	p.Must("SELECT", "7")
	p.Must("WAIT", "1", "0")
	p.Must("SET", "first", "v")
	waitForOffset(t, p, m)
	ours, theirs := holdfast(t, replicaOf(middle.Port)...).Client(), redis(t, replicaOf(middle.Port)...).Client()
	waitForOffset(t, p, ours)
	waitForOffset(t, p, theirs)
	p.Must("SET", "second", "v")
	writeRandomly(p, random, 1000)
	expireBriefKeys(p)
	for _, replica := range []*harness.Client{m, ours, theirs} {
		wantSameData(t, p, replica)
	}

	// After a promotion, all go on from where they were, the old primary too.
	m.Must("REPLICAOF", "NO", "ONE")
	follow(p, middle.Port)
	writeRandomly(m, random, 500)
	expireBriefKeys(m)
	for _, replica := range []*harness.Client{p, ours, theirs} {
		wantSameData(t, m, replica)
	}
	if full := m.InfoInt("sync_full"); full != 2 {
		t.Errorf("%d full syncs, want only the first two", full)
	}
}
