package host

import (
	"bytes"
	"testing"

	"google.golang.org/grpc/mem"
	"google.golang.org/protobuf/proto"

	"github.com/holdfast-kv/holdfast/plugins/sdk/protocol"
)

func FuzzChunkCodecAgreesWithProtobuf(f *testing.F) {
	for _, seed := range []string{"", "\x0a\x02hi", "\x0a\x02hi\x10\x01", "\x10\x01\x1a\x01x\x0a\x01a\x0a\x01b", "\x0a\x05hi", "\x08\x01"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, wire []byte) {
		want, got := &protocol.Chunk{}, &protocol.Chunk{Data: []byte("stale"), End: true}
		half := len(wire) / 2
		err := newChunkCodec().Unmarshal(mem.BufferSlice{mem.SliceBuffer(wire[:half]), mem.SliceBuffer(wire[half:])}, got)
		if proto.Unmarshal(wire, want) == nil && (err != nil || !bytes.Equal(got.GetData(), want.GetData()) || got.GetEnd() != want.GetEnd()) {
			t.Errorf("%q gives %v, %v, want %v", wire, got, err, want)
		}
	})
}

func TestChunkCodecKeepsOneBufferAndRefusesAShortChunk(t *testing.T) {
	codec := newChunkCodec()
	var first, second protocol.Chunk
	decode := func(wire string, chunk *protocol.Chunk) error {
		return codec.Unmarshal(mem.BufferSlice{mem.SliceBuffer(wire)}, chunk)
	}
	if decode("\x0a\x03one", &first) != nil || decode("\x0a\x03two", &second) != nil || &first.GetData()[0] != &second.GetData()[0] {
		t.Error("the second chunk does not take the place of the first")
	}
	if decode("\x0a\x05hi", &first) == nil {
		t.Error("a chunk that is cut short is accepted")
	}
}
