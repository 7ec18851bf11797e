package hashes

import (
	"strconv"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/glob"
	"github.com/holdfast-kv/holdfast/core/internal/listpack"
	"github.com/holdfast-kv/holdfast/core/internal/value/hash"
	"github.com/holdfast-kv/holdfast/core/resp"
)

// empty stands in for a missing key, and is never changed.
var empty hash.Hash

func orEmpty(h *hash.Hash, err error) (*hash.Hash, error) {
	if h == nil {
		return &empty, err
	}
	return h, nil
}

func readOrEmpty(c *engine.Call) (*hash.Hash, error) {
	h, err := orEmpty(engine.Read[hash.Hash](c, c.Args[1]))
	// On a replica, or while writes are paused, fields that are due are still there.
	if c.Engine.Due(h.NextExpiry()) && !c.Client.Is(engine.Obeyed) {
		h = h.Clone().(*hash.Hash)
		h.RemoveExpired(c.Now(), h.Len())
	}
	return h, err
}

// reading makes a command of a function that cannot fail once it has its hash.
func reading(reply func(c *engine.Call, h *hash.Hash)) func(*engine.Call) error {
	return func(c *engine.Call) error {
		h, err := readOrEmpty(c)
		if err == nil {
			reply(c, h)
		}
		return err
	}
}

func get(c *engine.Call, h *hash.Hash) {
	var scratch listpack.Scratch
	for _, field := range c.Args[2:] {
		if val, ok := h.Get(field, &scratch); ok {
			c.Reply.Bulk(val)
		} else {
			c.Reply.Null()
		}
	}
}

func getSeveral(c *engine.Call, h *hash.Hash) {
	c.Reply.Array(len(c.Args) - 2)
	get(c, h)
}

func exists(c *engine.Call, h *hash.Hash) { c.Reply.Flag(h.Has(c.Args[2])) }

func length(c *engine.Call, h *hash.Hash) { c.Reply.Int(h.Len()) }

func valueLength(c *engine.Call, h *hash.Hash) {
	var scratch listpack.Scratch
	val, _ := h.Get(c.Args[2], &scratch)
	c.Reply.Int(len(val))
}

func getAll(c *engine.Call, h *hash.Hash) {
	c.Reply.Map(h.Len())
	for field, val := range h.All() {
		c.Reply.Bulk(field)
		c.Reply.Bulk(val)
	}
}

func fields(c *engine.Call, h *hash.Hash) {
	c.Reply.Array(h.Len())
	for field := range h.All() {
		c.Reply.Bulk(field)
	}
}

func values(c *engine.Call, h *hash.Hash) {
	c.Reply.Array(h.Len())
	for _, val := range h.All() {
		c.Reply.Bulk(val)
	}
}

func scan(c *engine.Call) error {
	cursor, err := engine.ScanCursor(c.Args[2])
	if err != nil {
		return err
	}
	h, err := readOrEmpty(c)
	if err != nil {
		return err
	}
	args, noValues := cutNoValues(c.Args[3:])
	options, err := engine.ParseScanOptions(args, false)
	// Redis does not look at the options when the key is missing.
	if err != nil && h.Len() > 0 {
		return err
	}
	var page resp.Writer
	elements := 0
	cursor = h.Scan(cursor, options.Count, func(field, val []byte) {
		if options.Match != nil && !glob.Match(options.Match, field, false) {
			return
		}
		page.Bulk(field)
		if elements++; !noValues {
			page.Bulk(val)
			elements++
		}
	})
	c.Reply.Array(2)
	c.Reply.BulkString(strconv.FormatUint(cursor, 10))
	c.Reply.Array(elements)
	c.Reply.Buf = append(c.Reply.Buf, page.Buf...)
	return nil
}

// cutNoValues takes out HSCAN's own option. All the others come in pairs.
func cutNoValues(args [][]byte) (others [][]byte, found bool) {
	for _, arg := range args {
		if len(others)%2 == 0 && engine.Is(arg, "novalues") {
			found = true
		} else {
			others = append(others, arg)
		}
	}
	return others, found
}
