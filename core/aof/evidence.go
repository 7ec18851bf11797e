package aof

import (
	"bytes"
	"errors"
	"io"
)

const scanChunk = 128 * sectorSize

// evidence searches the raw bytes of a file, where parsing cannot be trusted.
type evidence struct {
	file io.ReaderAt
	size int64
}

// sealsFound sums up the seals in a range. They may be text inside a value: that
// can only make a tail look like damage, which loses nothing.
type sealsFound struct {
	any     bool
	ownSeal bool  // one of them is for a span that starts where the range does
	synced  int64 // the furthest offset that one of them calls synced
}

func (e evidence) sealsIn(from, to int64) (found sealsFound, err error) {
	err = e.scan(from, to, maxSealSize, func(offset int64, p []byte) bool {
		for i := 0; ; i++ {
			skip := bytes.Index(p[i:], []byte(sealPrefix))
			if skip < 0 {
				return true
			}
			i += skip
			line := p[i:min(len(p), i+maxSealSize)]
			line = line[:bytes.IndexByte(line, '\n')+1]
			if s, ok := parseSealFields(line); ok && bytes.IndexByte(line, 0) < 0 {
				spanStart := offset + int64(i) - s.length
				found.any = true
				found.ownSeal = found.ownSeal || spanStart == from
				found.synced = max(found.synced, spanStart-s.lag)
			}
		}
	})
	return found, err
}

// hasZeroSector reports whether a whole sector of zeros lies in a range.
func (e evidence) hasZeroSector(from, to int64) (found bool, err error) {
	var zeros [sectorSize]byte
	from = (from + sectorSize - 1) / sectorSize * sectorSize
	err = e.scan(from, to, 0, func(_ int64, p []byte) bool {
		for ; len(p) >= sectorSize && !found; p = p[sectorSize:] {
			found = bytes.Equal(p[:sectorSize], zeros[:])
		}
		return !found
	})
	return found, err
}

// skipZeros returns the offset of the first byte that is not zero, or the size.
func (e evidence) skipZeros(from int64) (end int64, err error) {
	end = from
	err = e.scan(from, e.size, 0, func(offset int64, p []byte) bool {
		rest := bytes.TrimLeft(p, "\x00")
		end = offset + int64(len(p)-len(rest))
		return len(rest) == 0
	})
	return end, err
}

// scan shows a range to visit in chunks, each of which runs overlap bytes into
// the next, until visit returns false.
func (e evidence) scan(from, to int64, overlap int, visit func(offset int64, p []byte) bool) error {
	if from >= to {
		return nil
	}
	buf := make([]byte, min(to-from, int64(scanChunk+overlap)))
	for ; from < to; from += scanChunk {
		p := buf[:min(to-from, int64(len(buf)))]
		if n, err := e.file.ReadAt(p, from); n < len(p) {
			if errors.Is(err, io.EOF) {
				return io.ErrUnexpectedEOF
			}
			return err
		}
		if !visit(from, p) {
			break
		}
	}
	return nil
}
