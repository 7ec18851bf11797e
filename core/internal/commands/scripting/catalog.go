package scripting

import (
	"maps"
	"slices"
	"strings"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/snapshot"
)

// catalog is a set of libraries. Their names have case, and those of functions,
// which are kept in lower case, have none.
type catalog struct {
	libraries map[string]*library
	functions map[string]*program
}

func newCatalog() catalog { return catalog{map[string]*library{}, map[string]*program{}} }

func (c catalog) clone() catalog { return catalog{maps.Clone(c.libraries), maps.Clone(c.functions)} }

// add puts l in place of any library of its name. An error changes nothing.
func (c catalog) add(l *library) error {
	old := c.libraries[l.name]
	for _, p := range l.functions {
		if other := c.functions[strings.ToLower(p.name)]; other != nil && (old == nil || !slices.Contains(old.functions, other)) {
			return engine.Errorf("Function %s already exists", p.name)
		}
	}
	c.remove(l.name)
	c.libraries[l.name] = l
	for _, p := range l.functions {
		// Of two in one library that differ only in case, the first is called.
		if name := strings.ToLower(p.name); c.functions[name] == nil {
			c.functions[name] = p
		}
	}
	return nil
}

func (c catalog) remove(name string) (found bool) {
	l, found := c.libraries[name]
	if found {
		delete(c.libraries, name)
		for _, p := range l.functions {
			delete(c.functions, strings.ToLower(p.name))
		}
	}
	return found
}

func (c catalog) sorted() []*library {
	return slices.SortedFunc(maps.Values(c.libraries), func(a, b *library) int { return strings.Compare(a.name, b.name) })
}

// load builds a library and adds it to a catalog.
func (h *host) load(into catalog, source []byte, replace, stored bool) (*library, error) {
	if name, _, err := parseLibrary(source); err == nil && into.libraries[name] != nil && !replace {
		return nil, engine.Errorf("Library '%s' already exists", name)
	}
	l, err := h.build(source, stored)
	if err != nil {
		return nil, err
	}
	return l, into.add(l)
}

func (h *host) attachTo(extras *snapshot.Extras) {
	extras.Functions = func() (sources [][]byte) {
		for _, l := range h.catalog.sorted() {
			sources = append(sources, []byte(l.source))
		}
		return sources
	}
	extras.LoadFunction = func(source []byte) error {
		_, err := h.load(h.catalog, source, false, true)
		return err
	}
	extras.SetAsideFunctions = func() func(restore bool) {
		old := h.catalog
		h.catalog = newCatalog()
		return func(restore bool) {
			if restore {
				h.catalog = old
			}
		}
	}
}
