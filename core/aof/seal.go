package aof

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"hash/crc32"
	"io"
	"strconv"
)

const (
	timePrefix     = "#TS:"
	framePrefix    = "#SEALED:"
	openLine       = framePrefix + "1\r\n"
	closeLine      = framePrefix + "END\r\n"
	sealPrefix     = "#S1:"
	announcePrefix = "#S1+"

	maxDigits   = 18 // any such number fits an int64
	sumDigits   = 8
	maxSealSize = len(sealPrefix) + 2*(maxDigits+1) + sumDigits + 2

	// sectorSize is the smallest unit that a disk writes or loses.
	sectorSize = 512
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// span is the data written since the last seal.
type span struct {
	length int64
	sum    uint32
}

func (s *span) add(p []byte) {
	s.length += int64(len(p))
	s.sum = crc32.Update(s.sum, castagnoli, p)
}

func (s span) appendSeal(dst []byte, lag int64) []byte {
	start := len(dst)
	dst = append(dst, sealPrefix...)
	dst = append(strconv.AppendInt(dst, s.length, 10), ':')
	dst = append(strconv.AppendInt(dst, lag, 10), ':')
	var sum [4]byte
	binary.BigEndian.PutUint32(sum[:], crc32.Update(s.sum, castagnoli, dst[start:]))
	return append(hex.AppendEncode(dst, sum[:]), '\r', '\n')
}

// seal is what a seal line says about the span before it.
type seal struct {
	length, lag int64
}

// parseSealFields reads a whole line but for its prefix, which it ignores.
func parseSealFields(line []byte) (s seal, ok bool) {
	if len(line) < len(sealPrefix) {
		return s, false
	}
	rest := line[len(sealPrefix):]
	if s.length, rest, ok = cutNumber(rest, ':'); !ok {
		return s, false
	}
	if s.lag, rest, ok = cutNumber(rest, ':'); !ok {
		return s, false
	}
	return s, len(rest) == sumDigits+2 && rest[sumDigits] == '\r'
}

// cutNumber reads decimal digits up to the byte end, and returns what follows.
func cutNumber(p []byte, end byte) (n int64, rest []byte, ok bool) {
	for i, c := range p {
		if c-'0' > 9 || i == maxDigits {
			return n, p[i+1:], i > 0 && c == end
		}
		n = n*10 + int64(c-'0')
	}
	return 0, nil, false
}

// numberAfter reads a line that consists of prefix and a number.
func numberAfter(line []byte, prefix string) (int64, bool) {
	if !hasPrefix(line, prefix) {
		return 0, false
	}
	n, _, ok := cutNumber(line[len(prefix):], '\r')
	return n, ok
}

func appendNumberLine(dst []byte, prefix string, n int64) []byte {
	return append(strconv.AppendInt(append(dst, prefix...), n, 10), '\r', '\n')
}

func hasPrefix(line []byte, prefix string) bool {
	return len(line) >= len(prefix) && string(line[:len(prefix)]) == prefix
}

// baseSpan is how much a [SealWriter] puts under one seal.
const baseSpan = 64 << 10

// SealWriter writes a whole sealed file in one go, such as a base of commands.
// The file must be synced before anything relies on it.
type SealWriter struct {
	w       io.Writer
	pending bytes.Buffer
	opened  bool
}

// NewSealWriter returns a writer that buffers and seals what it passes to w.
func NewSealWriter(w io.Writer) *SealWriter { return &SealWriter{w: w} }

// Write takes whole commands and whole transactions.
func (s *SealWriter) Write(commands []byte) (int, error) {
	s.pending.Write(commands)
	if s.pending.Len() < baseSpan {
		return len(commands), nil
	}
	return len(commands), s.flush("")
}

// Close ends the sealed data. It does not close the underlying writer.
func (s *SealWriter) Close() error {
	// The seal of an empty span calls all before it synced.
	return s.flush(string(span{}.appendSeal(nil, 0)) + closeLine)
}

func (s *SealWriter) flush(trailer string) error {
	if !s.opened {
		if _, err := io.WriteString(s.w, openLine); err != nil {
			return err
		}
		s.opened = true
	}
	var data span
	data.add(s.pending.Bytes())
	s.pending.Write(data.appendSeal(nil, 0))
	s.pending.WriteString(trailer)
	_, err := s.pending.WriteTo(s.w)
	return err
}
