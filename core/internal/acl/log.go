package acl

import (
	"cmp"
	"slices"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
)

// A refusal is counted in an earlier entry if that is about the same thing, and
// this recent and this near the top.
const (
	groupingMillis = 60_000
	groupingDepth  = 10
)

// longestObject keeps a huge key from being held in memory by its refusal.
const longestObject = 1 << 10

type denial struct {
	reason                reason
	context, user, object string
}

type logEntry struct {
	denial
	id, count        int64
	created, updated int64
	client           string
}

// denialLog is ACL LOG, and the counts of refusals in INFO.
type denialLog struct {
	// entries are oldest first.
	entries []logEntry
	nextID  int64
	counts  [len(reasonNames)]int64
}

func (l *denialLog) attach(e *engine.Engine) {
	e.AddInfo("Stats", func(info *engine.Info) {
		info.Add("acl_access_denied_auth", l.counts[deniedAuth])
		info.Add("acl_access_denied_cmd", l.counts[deniedCommand])
		info.Add("acl_access_denied_key", l.counts[deniedKey])
		info.Add("acl_access_denied_channel", l.counts[deniedChannel])
	})
}

func (l *denialLog) add(c *engine.Call, why reason, user, object string) {
	l.counts[why]++
	if len(object) > longestObject {
		object = string([]byte(object[:longestObject]))
	}
	entry := logEntry{denial: denial{why, "toplevel", user, object}, id: l.nextID, created: c.Now()}
	client := c.Client
	if client.Is(engine.Script) {
		entry.context, client = "lua", cmp.Or(c.Engine.Caller(), client)
	} else if client.InTransaction() {
		entry.context = "multi"
	}
	if i := l.similar(entry); i >= 0 {
		entry = l.entries[i]
		l.entries = slices.Delete(l.entries, i, i+1)
	} else {
		l.nextID++
	}
	entry.count++
	entry.updated, entry.client = c.Now(), client.Describe()
	l.entries = append(l.entries, entry)
	l.entries = l.entries[max(0, len(l.entries)-c.Engine.Config.ACLLogMaxLen):]
}

func (l *denialLog) similar(entry logEntry) int {
	for i := len(l.entries) - 1; i >= max(0, len(l.entries)-groupingDepth); i-- {
		if old := l.entries[i]; old.denial == entry.denial && entry.created-old.updated <= groupingMillis {
			return i
		}
	}
	return -1
}

func (l *denialLog) command(c *engine.Call) error {
	wanted := int64(10)
	switch {
	case len(c.Args) > 3:
		return errSubcommandArguments(c)
	case len(c.Args) == 3 && engine.Is(c.Args[2], "reset"):
		l.entries = nil
		c.Reply.OK()
		return nil
	case len(c.Args) == 3:
		var err error
		if wanted, err = engine.Int(c.Args[2]); err != nil {
			return err
		}
	}
	shown := int(min(max(wanted, 0), int64(len(l.entries))))
	w := c.Reply
	text := func(name, value string) {
		w.BulkString(name)
		w.BulkString(value)
	}
	number := func(name string, value int64) {
		w.BulkString(name)
		w.Int64(value)
	}
	w.Array(shown)
	for _, entry := range slices.Backward(l.entries[len(l.entries)-shown:]) {
		w.Map(10)
		number("count", entry.count)
		text("reason", reasonNames[entry.reason])
		text("context", entry.context)
		text("object", entry.object)
		text("username", entry.user)
		w.BulkString("age-seconds")
		w.Double(float64(c.Now()-entry.updated) / 1000)
		text("client-info", entry.client)
		number("entry-id", entry.id)
		number("timestamp-created", entry.created)
		number("timestamp-last-updated", entry.updated)
	}
	return nil
}
