package host

import (
	"errors"

	"google.golang.org/grpc/encoding"
	"google.golang.org/grpc/encoding/proto"
	"google.golang.org/grpc/mem"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/holdfast-kv/holdfast/plugins/sdk/protocol"
)

// The field numbers of a Chunk in plugin.proto.
const (
	chunkData = 1
	chunkEnd  = 2
)

var errBadChunk = errors.New("the plugin sent a chunk that cannot be decoded")

// chunkCodec decodes the chunks of one download into a single buffer, so each is
// good only until the next is received. Protobuf's decoder allocates for every
// one, and a backup that is read back would fill all the room that the collector
// of a large server allows for garbage.
type chunkCodec struct {
	encoding.CodecV2
	buffer []byte
}

func newChunkCodec() *chunkCodec { return &chunkCodec{CodecV2: encoding.GetCodecV2(proto.Name)} }

// Name is empty to leave the request's content type as it is for every other call.
func (*chunkCodec) Name() string { return "" }

func (c *chunkCodec) Unmarshal(data mem.BufferSlice, message any) error {
	chunk, ok := message.(*protocol.Chunk)
	if !ok {
		return c.CodecV2.Unmarshal(data, message)
	}
	if size := data.Len(); size > cap(c.buffer) {
		c.buffer = make([]byte, size)
	}
	chunk.Reset()
	for rest := c.buffer[:data.CopyTo(c.buffer[:data.Len()])]; len(rest) > 0; {
		number, kind, length := protowire.ConsumeField(rest)
		if length < 0 {
			return errBadChunk
		}
		_, _, tag := protowire.ConsumeTag(rest)
		switch value := rest[tag:length]; {
		case number == chunkData && kind == protowire.BytesType:
			chunk.Data, _ = protowire.ConsumeBytes(value)
		case number == chunkEnd && kind == protowire.VarintType:
			end, _ := protowire.ConsumeVarint(value)
			chunk.End = end != 0
		}
		rest = rest[length:]
	}
	return nil
}
