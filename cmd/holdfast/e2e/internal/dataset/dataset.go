// Package dataset reads all that a server holds through ordinary commands, in a
// form that does not depend on encodings, so that tests can compare two servers
// or two moments of one. It reads the command table too.
package dataset

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/core/resp"
)

var usedDatabase = regexp.MustCompile(`(?m)^db(\d+):`)

// Exchange sends one request and returns the reply, in either protocol version.
type Exchange func(args ...string) resp.Value

// Item is a key, a hash field that expires, or a function library.
type Item struct {
	Content string
	// ExpiresAt is in Unix milliseconds, or -1.
	ExpiresAt int64
}

// Dataset holds items by a name that people can read.
type Dataset map[string]Item

type reader struct {
	t     testing.TB
	send  Exchange
	items Dataset
}

// Read returns the data of every database, and leaves database 0 selected.
func Read(t testing.TB, send Exchange) Dataset {
	t.Helper()
	r := reader{t, send, Dataset{}}
	for _, match := range usedDatabase.FindAllStringSubmatch(r.must("INFO", "keyspace").Text, -1) {
		db := match[1]
		r.must("SELECT", db)
		for _, key := range r.must("KEYS", "*").Elements {
			name := fmt.Sprintf("db %s key %q", db, key.Text)
			kind := r.must("TYPE", key.Text).Text
			r.items[name] = Item{kind + " " + r.content(name, kind, key.Text), r.must("PEXPIRETIME", key.Text).Int}
		}
	}
	r.must("SELECT", "0")
	for _, library := range r.ifKnown("FUNCTION", "LIST", "WITHCODE").Elements {
		r.items["library "+property(library, "library_name").Text] = Item{property(library, "library_code").Text, -1}
	}
	return r.items
}

func (r reader) must(args ...string) resp.Value {
	reply := r.send(args...)
	if err := reply.Err(); err != nil {
		r.t.Fatalf("reading the dataset: %q: %v", args, err)
	}
	return reply
}

// ifKnown allows for a server without the command, which then has no such data.
func (r reader) ifKnown(args ...string) resp.Value {
	reply := r.send(args...)
	if err := reply.Err(); err != nil && !strings.HasPrefix(reply.Text, "ERR unknown command") {
		r.t.Fatalf("reading the dataset: %q: %v", args, err)
	}
	return reply
}

func (r reader) content(name, kind, key string) string {
	var parts []string
	switch kind {
	case "string":
		parts = flatten(r.must("GET", key))
	case "list":
		parts = flatten(r.must("LRANGE", key, "0", "-1"))
	case "set":
		parts = flatten(r.must("SMEMBERS", key))
		slices.Sort(parts)
	case "zset":
		parts = r.sortedSet(key)
	case "hash":
		parts = r.hash(name, key)
	case "stream":
		parts = lasting(r.must("XINFO", "STREAM", key, "FULL", "COUNT", "0"))
	default:
		r.t.Fatalf("%s has the type %q", name, kind)
	}
	return fmt.Sprintf("%q", parts)
}

func (r reader) sortedSet(key string) []string {
	parts := flatten(r.must("ZRANGE", key, "0", "-1", "WITHSCORES"))
	for i := 1; i < len(parts); i += 2 {
		score, err := strconv.ParseFloat(parts[i], 64)
		if err != nil {
			r.t.Fatalf("score in %q: %v", key, err)
		}
		// Redis keeps the sign of a zero in some encodings only.
		if score == 0 {
			score = 0
		}
		parts[i] = strconv.FormatFloat(score, 'g', -1, 64)
	}
	return parts
}

func (r reader) hash(name, key string) []string {
	values := map[string]string{}
	for pair := range slices.Chunk(flatten(r.must("HGETALL", key)), 2) {
		values[pair[0]] = pair[1]
	}
	fields := slices.Sorted(maps.Keys(values))
	request := append([]string{"HPEXPIRETIME", key, "FIELDS", strconv.Itoa(len(fields))}, fields...)
	for i, at := range r.ifKnown(request...).Elements {
		if at.Int != -1 {
			r.items[fmt.Sprintf("%s field %q", name, fields[i])] = Item{"expiring", at.Int}
		}
	}
	var parts []string
	for _, field := range fields {
		parts = append(parts, field, values[field])
	}
	return parts
}

// lasting flattens the description of a stream, group or consumer, without what
// depends on the clock or on the layout in memory.
func lasting(info resp.Value) []string {
	var parts []string
	for pair := range slices.Chunk(info.Elements, 2) {
		switch name, v := pair[0].Text, pair[1]; name {
		case "radix-tree-keys", "radix-tree-nodes", "seen-time", "active-time":
		case "groups", "consumers":
			for _, child := range v.Elements {
				parts = append(parts, lasting(child)...)
			}
		case "pending":
			// The time of delivery is the last but one of each entry.
			for _, entry := range v.Elements {
				flat := flatten(entry)
				parts = append(parts, slices.Delete(flat, len(flat)-2, len(flat)-1)...)
			}
		default:
			parts = append(append(parts, name), flatten(v)...)
		}
	}
	return parts
}

func property(pairs resp.Value, name string) resp.Value {
	for pair := range slices.Chunk(pairs.Elements, 2) {
		if pair[0].Text == name {
			return pair[1]
		}
	}
	return resp.Value{}
}

func flatten(v resp.Value) []string {
	switch v.Kind {
	case resp.Array, resp.Set, resp.Map:
		var flat []string
		for _, element := range v.Elements {
			flat = append(flat, flatten(element)...)
		}
		return flat
	case resp.Null:
		return []string{"(nil)"}
	default:
		return []string{v.Text}
	}
}

// Diff describes the first few differences from want, or returns "" if there are none.
func (d Dataset) Diff(want Dataset) string {
	return d.DiffFunc(want, func(got, want int64) bool { return got == want })
}

// DiffFunc is Diff with a looser comparison of expiry times.
func (d Dataset) DiffFunc(want Dataset, sameExpiry func(got, want int64) bool) string {
	const mostShown = 5
	names := maps.Clone(want)
	maps.Copy(names, d)
	var lines []string
	for _, name := range slices.Sorted(maps.Keys(names)) {
		if a, b := d[name], want[name]; a.Content != b.Content || !sameExpiry(a.ExpiresAt, b.ExpiresAt) {
			lines = append(lines, fmt.Sprintf("%s\n   got %s\n  want %s", name, a.describe(), b.describe()))
		}
	}
	return strings.Join(lines[:min(len(lines), mostShown)], "\n")
}

func (i Item) describe() string {
	if i == (Item{}) {
		return "nothing"
	}
	return fmt.Sprintf("%.600s (%d bytes), expiry %d", i.Content, len(i.Content), i.ExpiresAt)
}
