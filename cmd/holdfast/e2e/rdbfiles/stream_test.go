package rdbfiles

import (
	"fmt"
	"slices"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
	"github.com/holdfast-kv/holdfast/core/resp"
)

// describedStream is a stream without its entries. The oldest files have no
// FirstID, nor any of the counters.
type describedStream struct {
	LastID, FirstID, MaxDeletedID string
	AddedEntriesCount             int64
	Groups                        []describedGroup
}

type describedGroup struct {
	Name, LastID string
	EntriesRead  int64
	Pending      []struct {
		ID                          string
		DeliveryTime, DeliveryCount int64
	}
	Consumers []struct {
		Name                 string
		SeenTime, ActiveTime int64
		Pending              []string
	}
}

func properties(reply resp.Value) map[string]resp.Value {
	all := map[string]resp.Value{}
	for pair := range slices.Chunk(reply.Elements, 2) {
		all[pair[0].Text] = pair[1]
	}
	return all
}

func compareStream(c *harness.Client, key string, d described, same func(got, want any)) {
	info := properties(c.Must("XINFO", "STREAM", key, "FULL", "COUNT", "0"))
	var got, want []any
	for _, entry := range info["entries"].Elements {
		got = append(got, entry.Elements[0].Text, pairs(entry.Elements[1]))
	}
	for _, node := range d.Entries {
		for _, m := range node.Msgs {
			if !m.Deleted {
				want = append(want, m.ID, m.Fields)
			}
		}
	}
	same(got, want)
	same(info["length"].Int, int64(len(want)/2))
	same(info["last-generated-id"].Text, d.LastID)
	hasCounters := d.FirstID != ""
	if hasCounters {
		same(info["recorded-first-entry-id"].Text, d.FirstID)
		same(info["max-deleted-entry-id"].Text, d.MaxDeletedID)
		same(info["entries-added"].Int, d.AddedEntriesCount)
	}
	groups := info["groups"].Elements
	same(len(groups), len(d.Groups))
	for i := range min(len(groups), len(d.Groups)) {
		group := properties(groups[i])
		if compareGroup(group, d.Groups[i], same); hasCounters {
			same(group["entries-read"].Int, d.Groups[i].EntriesRead)
		}
	}
}

func compareGroup(group map[string]resp.Value, d describedGroup, same func(got, want any)) {
	got, want := []string{group["name"].Text, group["last-delivered-id"].Text}, []string{d.Name, d.LastID}
	for _, consumer := range group["consumers"].Elements {
		p := properties(consumer)
		got = append(got, fmt.Sprintln(p["name"].Text, p["seen-time"].Int, p["active-time"].Int))
		for _, pending := range p["pending"].Elements {
			got = append(got, pending.Elements[0].Text)
		}
	}
	for _, consumer := range d.Consumers {
		want = append(append(want, fmt.Sprintln(consumer.Name, consumer.SeenTime, consumer.ActiveTime)), consumer.Pending...)
	}
	for _, p := range group["pending"].Elements {
		got = append(got, fmt.Sprintln(p.Elements[0].Text, p.Elements[2].Int, p.Elements[3].Int))
	}
	for _, p := range d.Pending {
		want = append(want, fmt.Sprintln(p.ID, p.DeliveryTime, p.DeliveryCount))
	}
	same(got, want)
}
