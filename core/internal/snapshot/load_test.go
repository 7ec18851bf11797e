package snapshot

import (
	"bytes"
	"log/slog"
	"strconv"
	"testing"

	"github.com/holdfast-kv/holdfast/core/config"
	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/rdb"
)

// BenchmarkLoadLargeSets shows what building them aside is worth with -cpu 1,2.
func BenchmarkLoadLargeSets(b *testing.B) {
	const sets, members = 200, 5000
	var file bytes.Buffer
	w := rdb.NewWriter(&file, rdb.Options{})
	for set := range sets {
		w.Key([]byte(strconv.Itoa(set)), 0)
		w.BeginSet(members)
		for member := range members {
			w.SetMember(strconv.AppendInt([]byte("member:"), int64(member), 10))
		}
	}
	if err := w.Close(); err != nil {
		b.Fatal(err)
	}
	for b.Loop() {
		e, err := engine.NewEngine(config.Default(), slog.New(slog.DiscardHandler))
		if err != nil {
			b.Fatal(err)
		}
		loader := NewProducer(e).NewLoader()
		if err := loader.Read(b.Context(), bytes.NewReader(file.Bytes()), func(task func()) { task() }); err != nil || loader.Keys != sets {
			b.Fatal(loader.Keys, err)
		}
		e.Close()
	}
}
