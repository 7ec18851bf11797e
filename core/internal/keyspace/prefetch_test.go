package keyspace

import (
	"math/rand/v2"
	"testing"

	"github.com/holdfast-kv/holdfast/core/internal/value"
)

// BenchmarkPipelineOfLookups finds 16 of two million keys at a time.
func BenchmarkPipelineOfLookups(b *testing.B) {
	const count = 2_000_000
	ks := New(1)
	defer ks.Close()
	db, keys := ks.DB(0), make([][]byte, 16)
	for n := range uint64(count) {
		db.Put(le.AppendUint64(nil, n), Value{Type: value.String, String: make([]byte, 64)}, NoExpiry)
	}
	for _, name := range []string{"one by one", "prefetched"} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				for i := range keys {
					keys[i] = le.AppendUint64(keys[i][:0], rand.Uint64N(count))
				}
				if name == "prefetched" {
					db.Prefetch(keys)
				}
				for _, key := range keys {
					if !db.Find(key).Exists() {
						b.Fatal("a key is missing")
					}
				}
			}
		})
	}
}
