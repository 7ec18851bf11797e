package aof

import (
	"bytes"
	"errors"
	"fmt"
	"io"
)

// Report is what [Verify] found in one file.
type Report struct {
	// Good is the offset up to which the file can be loaded.
	Good int64
	// Commands counts the commands before Good.
	Commands int64
	// Unsynced counts the last bytes before Good that are sealed data, but that
	// no seal calls synced.
	Unsynced int64
	// Edits are the offsets of sealed spans that parse but were changed.
	Edits []int64
	// Unclosed means that the file has sealed data without a closing line.
	Unclosed bool
	// Fault is why Good is not the end of the file, or nil.
	Fault *Fault
}

// Fault is the first thing wrong with a file.
type Fault struct {
	Offset int64
	Reason string
	// Tail means that the fault is what a crash leaves, and that nothing after
	// [Report.Good] is known to have been synced. Any other fault is damage.
	Tail bool
	// Checksum means that sealed data differs from what was written.
	Checksum bool
}

func (f *Fault) Error() string {
	if f.Checksum {
		return fmt.Sprintf("checksum mismatch at offset %d: %s", f.Offset, f.Reason)
	}
	return fmt.Sprintf("%s at offset %d", f.Reason, f.Offset)
}

// Verify parses the commands between two offsets of a file and checks their
// seals. If lenient, a span that parses is an edit whatever its checksum. The
// error is for failed reads only.
func Verify(file io.ReaderAt, start, size int64, lenient bool) (Report, error) {
	v := &verifier{evidence: evidence{file, size}, lenient: lenient}
	v.r = NewReader(io.NewSectionReader(file, start, size-start), start)
	v.r.limit, v.r.discard = size, v.absorb
	v.startSpan()
	v.committed = v.spanMark
	err := v.run()
	if v.report.Fault == nil {
		v.keep(v.committed)
	}
	v.report.Unclosed = v.open
	if v.sealed {
		v.report.Unsynced = max(v.report.Good-v.synced, 0)
	}
	return v.report, err
}

// mark is a place where the log could end.
type mark struct{ offset, commands int64 }

type verifier struct {
	evidence
	r       *Reader
	lenient bool
	report  Report

	commands  int64
	committed mark
	open      bool // between an opening and a closing line
	// sealed means that no command has followed the last closing line. The file
	// is then known to be synced up to synced.
	sealed bool
	synced int64

	span      span
	spanStart int64
	spanMark  mark // the last one at or before spanStart

	batchMark mark  // of an announced batch whose seal has not come yet
	batchEnd  int64 // 0 if there is none
}

func (v *verifier) run() error {
	for v.report.Fault == nil {
		note, err := v.r.step()
		switch {
		case err != nil:
			return v.finish(err)
		case note == nil:
			v.commands++
			v.sealed = v.open
		default:
			if err := v.annotation(note); err != nil {
				return err
			}
		}
		if !v.r.inMulti {
			v.committed = mark{v.r.committed, v.commands}
		}
	}
	return nil
}

// absorb adds to the span the part of p, which is at offset, that it lacks.
func (v *verifier) absorb(offset int64, p []byte) {
	if have := v.spanStart + v.span.length - offset; have < int64(len(p)) {
		v.span.add(p[have:])
	}
}

func (v *verifier) startSpan() {
	v.span, v.spanStart, v.batchEnd = span{}, v.r.End(), 0
	if v.spanMark = v.committed; !v.r.inMulti {
		v.spanMark = mark{v.spanStart, v.commands}
	}
}

func (v *verifier) keep(m mark) { v.report.Good, v.report.Commands = m.offset, m.commands }

func (v *verifier) fail(good mark, fault Fault) {
	v.keep(good)
	v.report.Fault = &fault
}

func (v *verifier) annotation(line []byte) error {
	fields, hasFields := parseSealFields(line)
	switch isSeal := hasPrefix(line, sealPrefix); {
	case isSeal && hasFields:
		err := v.checkSeal(line, fields)
		v.open, v.sealed, v.synced = true, true, max(v.synced, v.spanStart-fields.lag)
		v.startSpan()
		return err
	case string(line) == openLine || string(line) == closeLine:
		err := v.checkUnsealed(v.r.Offset())
		if v.open = string(line) == openLine; v.open && !v.sealed {
			v.sealed, v.synced = true, v.r.Offset()
		}
		v.startSpan()
		return err
	case isSeal || hasFields || hasPrefix(line, framePrefix) || differsInOneByte(line, openLine) || differsInOneByte(line, closeLine):
		v.changed(v.committed, v.r.Offset(), "a seal is damaged")
	default:
		if length, ok := numberAfter(line, announcePrefix); ok {
			v.batchMark, v.batchEnd = v.committed, v.r.End()+length
		}
	}
	return nil
}

func (v *verifier) checkSeal(line []byte, s seal) error {
	v.absorb(v.r.base, v.r.buf[:v.r.start])
	var scratch [maxSealSize]byte
	right := v.span.appendSeal(scratch[:0], s.lag)
	if bytes.Equal(line, right) {
		return nil
	}
	end := v.r.Offset()
	if s.length != v.span.length && !bytes.HasSuffix(line, right[len(right)-sumDigits-2:]) {
		// Bit rot changes no length, so this is the work of an editor.
		err := v.checkUnsealed(end)
		if v.report.Fault == nil {
			v.noteEdit(v.spanStart)
		}
		return err
	}
	hole, err := v.hasZeroSector(v.spanStart, end)
	if err != nil {
		return err
	}
	if hole {
		later, err := v.sealsIn(v.spanStart, v.size)
		if err != nil {
			return err
		}
		if later.synced <= v.spanMark.offset {
			v.fail(v.spanMark, Fault{Offset: v.spanStart, Reason: reasonHole, Tail: true})
			return nil
		}
	}
	v.changed(v.spanMark, v.spanStart, fmt.Sprintf("the %d bytes from there are not as they were written", v.r.End()-v.spanStart))
	return nil
}

// checkUnsealed looks at a span that ends without a fitting seal. That is
// normal after a crash, an edit or a visit by Redis, unless a damaged length has
// made an argument swallow the seal.
func (v *verifier) checkUnsealed(end int64) error {
	if !v.open {
		return nil
	}
	inside, err := v.sealsIn(v.spanStart, end)
	if inside.ownSeal {
		v.fail(v.spanMark, Fault{Offset: v.spanStart, Reason: "a damaged length hides a seal", Checksum: true})
	}
	return err
}

// changed handles sealed data that parses but is not as it was written.
func (v *verifier) changed(good mark, offset int64, reason string) {
	if v.lenient {
		v.noteEdit(offset)
		return
	}
	v.fail(good, Fault{Offset: offset, Reason: reason, Checksum: true})
}

func (v *verifier) noteEdit(offset int64) { v.report.Edits = append(v.report.Edits, offset) }

const reasonHole = "zeros in place of data"

// finish handles the reader's error, the clean end included.
func (v *verifier) finish(readErr error) error {
	var bad *FormatError
	if errors.As(readErr, &bad) {
		return v.classify(bad)
	}
	if !errors.Is(readErr, io.EOF) {
		return readErr
	}
	if err := v.checkUnsealed(v.size); err != nil || v.report.Fault != nil {
		return err
	}
	holed, err := v.batchHasHole()
	if holed {
		v.fail(v.batchMark, Fault{Offset: v.batchMark.offset, Reason: reasonHole, Tail: true})
	}
	return err
}

// batchHasHole reports whether reading stopped in an announced batch that may
// have lost a sector from the middle of a value. Without its seal, the batch was
// never synced.
func (v *verifier) batchHasHole() (bool, error) {
	if v.committed.offset > v.batchEnd {
		return false, nil
	}
	return v.hasZeroSector(v.batchMark.offset, v.committed.offset)
}

// classify tells the tail that a crash leaves from damage.
func (v *verifier) classify(bad *FormatError) error {
	span, err := v.sealsIn(v.spanStart, v.size)
	if err != nil {
		return err
	}
	later, err := v.sealsIn(v.committed.offset, v.size)
	if err != nil {
		return err
	}
	zerosEnd, err := v.skipZeros(bad.Offset)
	if err != nil {
		return err
	}
	holed, err := v.batchHasHole()
	if err != nil {
		return err
	}

	fault, good := Fault{Offset: bad.Offset, Reason: bad.Reason}, v.committed
	if holed {
		good = v.batchMark
	}
	if zerosEnd == v.size {
		fault.Tail = !later.any && !span.ownSeal
	} else if zerosEnd/sectorSize > bad.Offset/sectorSize {
		// Sectors reach the disk in any order, so data may follow a hole. Only
		// seals can show that all of it is newer than the last sync.
		fault.Tail = later.synced <= good.offset && (later.any || v.open && !v.lenient)
	}
	switch {
	case fault.Tail && zerosEnd > bad.Offset:
		fault.Reason = reasonHole
	case !fault.Tail:
		if bad.Torn {
			fault.Offset, fault.Reason = v.committed.offset, "a command or transaction runs past the end of the file"
		}
		fault.Checksum = span.ownSeal || v.open && later.any
		if span.ownSeal {
			good = v.spanMark
		}
	}
	v.fail(good, fault)
	return nil
}

func differsInOneByte(line []byte, want string) bool {
	if len(line) != len(want) {
		return false
	}
	differences := 0
	for i := range line {
		if line[i] != want[i] {
			differences++
		}
	}
	return differences == 1
}
