package streams

import (
	"math"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/value/stream"
)

// A visit is what one command does to one group on behalf of a consumer. Every
// change goes through it, so that every change is logged.
type visit struct {
	call           *engine.Call
	key, groupName []byte
	stream         *stream.Stream
	group          stream.GroupEditor
	consumer       *stream.Consumer

	// batch has deliveries of one time and count, which are logged as one XCLAIM.
	batch                 [][]byte
	batchTime, batchCount int64
	moved                 bool
}

// openGroup starts a visit. where ends the error for a missing key or group.
func openGroup(c *engine.Call, key, groupName []byte, where string) (v visit, err error) {
	v = visit{call: c, key: key, groupName: groupName}
	if v.stream, err = engine.Edit[stream.Stream](c, key); err != nil {
		return v, err
	}
	found := false
	if v.stream != nil {
		v.group, found = v.stream.EditGroup(groupName)
	}
	if !found {
		return v, errNoKeyOrGroup(key, groupName, where)
	}
	return v, nil
}

// admit names the consumer, and adds it if it is new. The command can no longer fail.
func (v *visit) admit(name []byte) {
	c, added := v.call, false
	if v.consumer, added = v.group.AddConsumer(name, c.Now()); added {
		c.Dirty(1)
		c.Notify(engine.EventStream, "xgroup-createconsumer", v.key)
		c.Effect("XGROUP", "CREATECONSUMER", v.key, v.groupName, name)
	}
	v.consumer.SeenTime = c.Now()
}

// deliver makes an entry that exists pending for the consumer.
func (v *visit) deliver(id stream.ID, time, count int64) {
	// A read without COUNT must not become a command too long to replay.
	const longestBatch = 1000
	if time != v.batchTime || count != v.batchCount || len(v.batch) == longestBatch {
		v.logBatch()
	}
	v.group.Deliver(id, v.consumer, time, count)
	v.batch, v.batchTime, v.batchCount = append(v.batch, idText(id)), time, count
}

// oneMore counts a delivery. A count that wrapped could not be logged.
func oneMore(count int64) int64 { return min(count, math.MaxInt64-1) + 1 }

func (v *visit) logBatch() {
	if len(v.batch) > 0 {
		v.call.Effect("XCLAIM", v.key, v.groupName, v.consumer.Name, "0", v.batch,
			"TIME", v.batchTime, "RETRYCOUNT", v.batchCount, "FORCE", "JUSTID")
		v.batch = v.batch[:0]
	}
}

// forget takes an ID whose entry is gone off the pending list.
func (v *visit) forget(id stream.ID) {
	if v.group.Acknowledge(id) {
		v.call.Dirty(1)
		v.call.Effect("XACK", v.key, v.groupName, idText(id))
	}
}

// end logs what is left. XCLAIM could carry the group's last ID, but not its count
// of entries read, on which the lag depends.
func (v *visit) end() {
	if v.logBatch(); v.moved {
		v.call.Effect("XGROUP", "SETID", v.key, v.groupName, idText(v.group.LastID()), "ENTRIESREAD", v.group.EntriesRead())
	}
}
