package sorting

import (
	"bytes"
	"slices"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/listpack"
	"github.com/holdfast-kv/holdfast/core/internal/value/hash"
)

// pattern leads from an element to a string: "#" to the element itself,
// "prefix*suffix" to the key with the element for the star, and
// "prefix*suffix->field" to a field of the hash at that key.
type pattern struct {
	isElement, hasStar    bool
	prefix, suffix, field []byte
}

func parsePattern(text []byte) pattern {
	p := pattern{isElement: string(text) == "#"}
	p.prefix, p.suffix, p.hasStar = bytes.Cut(text, []byte("*"))
	if suffix, field, _ := bytes.Cut(p.suffix, []byte("->")); len(field) > 0 {
		p.suffix, p.field = suffix, field
	}
	return p
}

// follow returns bytes that stay good, or nil if the pattern leads to nothing or
// to a value of another type.
func (p *pattern) follow(c *engine.Call, element []byte) []byte {
	if p.isElement {
		return element
	}
	if !p.hasStar {
		return nil
	}
	entry := c.Lookup(slices.Concat(p.prefix, element, p.suffix))
	if p.field == nil {
		text, _ := engine.Text(entry)
		return bytes.Clone(text)
	}
	if h, _ := engine.View[hash.Hash](entry); h != nil {
		var scratch listpack.Scratch
		if text, ok := h.Get(p.field, &scratch); ok && (!c.Engine.Due(h.Expiry(p.field)) || c.Client.Is(engine.Obeyed)) {
			return keep(text)
		}
	}
	return nil
}

// keep copies text, and never gives nil.
func keep(text []byte) []byte { return append([]byte{}, text...) }
