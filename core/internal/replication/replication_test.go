package replication

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"log/slog"
	"math/rand/v2"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/holdfast-kv/holdfast/core/internal/keyspace"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
)

func noise(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return data
}

func TestHistoryServesOnlyWhatTheLogHolds(t *testing.T) {
	const origin = 1000
	var h history
	h.begin(newID(), origin)
	random, stream := rand.New(rand.NewPCG(1, 1)), noise(1<<20)
	var ends []int64 // of each batch, which stands for one byte of effects
	var got []byte
	for rest, logged := stream, 0; len(got) < len(stream); {
		size := min(len(rest), random.IntN(3*blockSize))
		h.append(rest[:size])
		rest, ends = rest[size:], append(ends, h.end)
		logged = min(logged+random.IntN(3), len(ends))
		if h.release(int64(len(ends)), int64(logged)); logged > 0 && h.released != ends[logged-1] {
			t.Fatalf("released %d with the log at %d", h.released, ends[logged-1])
		}
		for origin+int64(len(got)) < h.released {
			got = append(got, h.from(origin+int64(len(got)))...)
		}
		h.trim(h.released)
	}
	if !bytes.Equal(got, stream) || h.end-h.start >= blockSize {
		t.Errorf("the bytes differ, or %d are still kept", h.end-h.start)
	}
}

func TestFormerHistoryEndsAtTheFork(t *testing.T) {
	var h history
	former, present := newID(), newID()
	h.begin(former, 100)
	h.append(make([]byte, 10))
	h.fork(present)
	h.append(make([]byte, 10))
	for at, want := range map[position]bool{
		{former, 99, 0}: false, {former, 100, 0}: true, {former, 110, 0}: true, {former, 111, 0}: false,
		{present, 120, 0}: true, {present, 121, 0}: false, {noID, 100, 0}: false,
	} {
		if h.continues(at.id, at.offset) != want {
			t.Errorf("continues at %v is not %v", at, want)
		}
	}
}

func TestFarSmaller(t *testing.T) {
	held := keyspace.Size{Keys: 10, Bytes: 100 << 20}
	for incoming, want := range map[keyspace.Size]bool{
		{}: true, {Keys: 4, Bytes: 100 << 20}: true, {Keys: 10, Bytes: 10 << 20}: true, {Keys: 5, Bytes: 50 << 20}: false,
	} {
		if farSmaller(incoming, held) != want || farSmaller(incoming, keyspace.Size{}) {
			t.Errorf("wrong verdict on %v", incoming)
		}
	}
}

func TestSpoolOutrunsAStalledReader(t *testing.T) {
	snapshot := noise(3 * spoolWindow)
	for _, mayOverflow := range []bool{true, false} {
		s := newSpool(spoolOptions{
			fs: disk.OS{}, dir: t.TempDir(), diskless: true, mayOverflow: mayOverflow, limit: 1,
			pressed: func() bool { return true }, abandon: func() {}, logger: slog.New(slog.DiscardHandler),
		})
		reader := s.newReader()
		_, err := s.Write(snapshot)
		s.finish(err)
		var wire bytes.Buffer
		end := frameSnapshot(reader, true, func(data []byte) { wire.Write(data) })
		reader.close()
		if !mayOverflow {
			if !errors.Is(end, errTooSlow) {
				t.Errorf("without a disk, the reader ended with %v", end)
			}
			continue
		}
		if got, err := readPayload(&wire); err != nil || !bytes.Equal(got, snapshot) {
			t.Errorf("got %d bytes of %d: %v", len(got), len(snapshot), err)
		}
	}
}

func readPayload(wire io.Reader) ([]byte, error) {
	payload, _, err := openPayload(bufio.NewReader(wire))
	if err != nil {
		return nil, err
	}
	return io.ReadAll(payload)
}

func TestPayloadIsWholeOrAnError(t *testing.T) {
	mark := newID()
	content := "REDIS" + mark[:39] + "!"
	for _, wire := range []string{"\n\n$45\r\n" + content, "\n$EOF:" + mark + "\r\n" + content + mark} {
		if got, err := readPayload(iotest.OneByteReader(strings.NewReader(wire))); err != nil || string(got) != content {
			t.Errorf("%q gave %q, %v", wire, got, err)
		}
		for cut := range len(wire) {
			if _, err := readPayload(strings.NewReader(wire[:cut])); err == nil {
				t.Errorf("%q passed for whole", wire[:cut])
			}
		}
	}
}

func FuzzPrimaryAnswer(f *testing.F) {
	mark := strings.Repeat("a", idLength)
	f.Add("+FULLRESYNC " + mark + " 7\r\n$3\r\nabc")
	f.Add("+CONTINUE " + mark + "\r\n\n$EOF:" + mark + "\r\nabc" + mark)
	f.Fuzz(func(t *testing.T, wire string) {
		line, rest, _ := strings.Cut(wire, "\r\n")
		if answer, err := parseSyncAnswer(line); err == nil && (answer.offset < 0 || answer.full && !isID(answer.id)) {
			t.Errorf("accepted %+v", answer)
		}
		if payload, err := readPayload(strings.NewReader(rest)); err == nil && !strings.Contains(rest, string(payload)) {
			t.Errorf("made up %q", payload)
		}
	})
}
