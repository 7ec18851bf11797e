package debugging

import (
	"crypto/sha1" //nolint:gosec // a checksum that has to equal Redis's
	"crypto/subtle"
	"encoding/binary"
	"encoding/hex"
	"fmt"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/keyspace"
	"github.com/holdfast-kv/holdfast/core/internal/number"
	"github.com/holdfast-kv/holdfast/core/internal/value"
	"github.com/holdfast-kv/holdfast/core/internal/value/hash"
	"github.com/holdfast-kv/holdfast/core/internal/value/list"
	"github.com/holdfast-kv/holdfast/core/internal/value/set"
	"github.com/holdfast-kv/holdfast/core/internal/value/stream"
	"github.com/holdfast-kv/holdfast/core/internal/value/zset"
)

// digest is a checksum that does not depend on how data is stored. It covers
// whether a key or field expires, but not when, and no consumer groups.
type digest [sha1.Size]byte

// typeNumbers are those that Redis's digest gives the types.
var typeNumbers = [value.TypeCount]int{value.String: 0, value.List: 1, value.Set: 2, value.ZSet: 3, value.Hash: 4, value.Stream: 6}

// include adds data in such a way that its place among its like does not matter.
func (d *digest) include(data []byte) {
	sum := sha1.Sum(data) //nolint:gosec // see the import
	subtle.XORBytes(d[:], d[:], sum[:])
}

// chain adds parts whose order matters.
func (d *digest) chain(parts ...[]byte) {
	for _, part := range parts {
		d.include(part)
		*d = sha1.Sum(d[:]) //nolint:gosec // see the import
	}
}

func (d *digest) chainNumber(n int) { d.chain(binary.BigEndian.AppendUint32(nil, uint32(n))) }

func (d *digest) addValue(entry keyspace.Entry) {
	d.chainNumber(typeNumbers[entry.Type()])
	switch entry.Type() {
	case value.String:
		d.chain(entry.Text())
	case value.List:
		elements := keyspace.View[list.List](entry)
		for element := range elements.Walk(list.Head, 0, elements.Len()) {
			d.chain(element)
		}
	case value.Set:
		for member := range keyspace.View[set.Set](entry).All() {
			d.include(member)
		}
	case value.ZSet:
		for member, score := range keyspace.View[zset.ZSet](entry).All() {
			var pair digest
			pair.chain(member, number.AppendFloat(nil, score))
			d.include(pair[:])
		}
	case value.Hash:
		fields := keyspace.View[hash.Hash](entry)
		for field, content := range fields.All() {
			var pair digest
			if pair.chain(field, content); fields.Expiry(field) != 0 {
				pair.include([]byte("!!hexpire!!"))
			}
			d.include(pair[:])
		}
	case value.Stream:
		for item := range keyspace.View[stream.Stream](entry).Range(stream.ID{}, stream.MaxID) {
			d.chain(fmt.Appendf(nil, "%d.%d", item.ID().Millis, item.ID().Seq))
			item.Each(func(text []byte) { d.chain(text) })
		}
	}
	if entry.ExpireAt() != keyspace.NoExpiry {
		d.include([]byte("!!expire!!"))
	}
}

func digestAll(c *engine.Call) error {
	var all digest
	ks := c.Engine.Keyspace
	for index := range ks.Databases() {
		if ks.DB(index).Len() > 0 {
			all.chainNumber(index)
		}
		for entry := range ks.DB(index).All() {
			var one digest
			one.chain(entry.Key())
			one.addValue(entry)
			all.include(one[:])
			ks.Settle() // or the views of all collections pile up
		}
	}
	c.Reply.Status(hex.EncodeToString(all[:]))
	return nil
}

func digestValues(c *engine.Call) error {
	c.Reply.Array(len(c.Args[2:]))
	for _, key := range c.Args[2:] {
		var d digest
		if entry := c.DB().Find(key); entry.Exists() {
			d.addValue(entry)
		}
		c.Reply.Status(hex.EncodeToString(d[:]))
	}
	return nil
}
