package rdb

import (
	"encoding/binary"
	"errors"
	"io"
)

const payloadFooterSize = 2 + 8

// ErrPayload reports a payload that has an unknown version or a wrong checksum.
var ErrPayload = errors.New("DUMP payload version or checksum are wrong")

// NewPayloadReader checks the version and checksum of a payload from DUMP or
// FUNCTION DUMP. Next then gives one KindKey record with no key, or a
// KindFunction record for each library. Their slices may point into payload.
func NewPayloadReader(payload []byte) (*Reader, error) {
	body := len(payload) - payloadFooterSize
	if body < 0 {
		return nil, ErrPayload
	}
	version := int(binary.LittleEndian.Uint16(payload[body:]))
	valkey := version >= firstValkeyVersion
	if !knownVersion(version, valkey) || updateCRC(0, payload[:body+2]) != binary.LittleEndian.Uint64(payload[body+2:]) {
		return nil, ErrPayload
	}
	return &Reader{in: input{buf: payload[:body]}, version: version, valkey: valkey, payload: true}, nil
}

func (r *Reader) nextInPayload() (*Record, error) {
	if r.done || r.in.pos == len(r.in.buf) {
		return nil, io.EOF
	}
	switch op := r.in.uint8(); {
	case op == opFunction:
		r.readOpcode(op)
	case op >= lowestOpcode:
		r.refuseOpcode(op)
	default:
		r.readValue(op)
		r.done = true
	}
	if err := r.status(); err != nil {
		return nil, err
	}
	return &r.record, nil
}

// NewPayloadWriter returns a Writer that takes one value with no call of Key, or
// any number of function libraries. [Writer.Payload] returns the result.
func NewPayloadWriter(compress bool) *Writer {
	return &Writer{options: Options{Compress: compress}, version: baseVersion, keyed: true}
}

// Payload finishes the work of a Writer from NewPayloadWriter.
func (w *Writer) Payload() ([]byte, error) {
	if w.dst != nil {
		w.failf("Payload called on the writer of a file")
	}
	w.finish()
	if w.err != nil {
		return nil, w.err
	}
	w.buf = binary.LittleEndian.AppendUint16(w.buf, uint16(w.version))
	return binary.LittleEndian.AppendUint64(w.buf, updateCRC(0, w.buf)), nil
}
