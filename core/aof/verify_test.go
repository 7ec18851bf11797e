package aof_test

import (
	"bytes"
	"errors"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/core/aof"
)

const sampleCommands = 29

// sampleLog has every kind of line. The lengths of its values let one changed
// digit swallow a seal exactly.
func sampleLog(t testing.TB) []byte {
	f := &memFile{}
	a := newAppender(t, f, aof.Options{Checksums: true, Timestamps: true})
	for i := range 24 {
		must(t, a.Append(command("SET", "k"+strconv.Itoa(i), strings.Repeat("v", 10+i)), epoch.Add(time.Duration(i/8)*time.Second)))
		if i%5 != 0 {
			must(t, a.Sync())
		}
	}
	must(t, a.Append(slices.Concat(command("MULTI"), command("SET", "long", strings.Repeat("w", 600)), command("EXEC")), epoch))
	must(t, a.Append(slices.Concat(command("FLUSHALL"), command("INCR", "n")), epoch))
	must(t, a.Close())
	return f.data
}

// Files in users' hands must stay readable, so the fixture is never regenerated.
func TestVersion1Fixture(t *testing.T) {
	fixture, err := os.ReadFile("testdata/seals-v1.aof")
	must(t, err)
	wantSound(t, fixture, sampleCommands)
	if !bytes.Equal(sampleLog(t), fixture) {
		t.Error("the appender no longer writes version 1 as it did")
	}
}

func TestEveryChangedByteIsCaught(t *testing.T) {
	log := sampleLog(t)
	lastSeal := bytes.LastIndex(log, []byte("#S1:"))
	for i, was := range log {
		intact := verify(t, log[:i]).Commands
		values := []byte{0, '#', '*', '\n', was ^ 1, was ^ 0x20, was ^ 0x80}
		if was-'0' <= 9 {
			values = append(values, "0123456789"...)
		}
		for _, value := range values {
			if value == was {
				continue
			}
			log[i] = value
			switch r := verify(t, log); {
			case r.Fault == nil:
				t.Fatalf("%q for %q at %d went unnoticed: %+v", value, was, i, r)
			case i >= lastSeal:
				if r.Commands != sampleCommands {
					t.Fatalf("%q at %d, after the last command, costs commands: %v", value, i, r.Fault)
				}
			case r.Fault.Tail || i >= len("#SEALED:1\r\n") && (r.Commands > intact || !r.Fault.Checksum):
				t.Fatalf("%q for %q at %d: good to %d, %+v", value, was, i, r.Good, *r.Fault)
			}
		}
		log[i] = was
	}
}

func TestEveryTruncationIsATail(t *testing.T) {
	log := sampleLog(t)
	for size := range log {
		whole, _ := describeAll(bytes.NewReader(log[:size]), 0)
		for len(whole) > 0 && strings.Contains(whole[len(whole)-1], "multi=true") {
			whole = whole[:len(whole)-1]
		}
		for _, zeros := range []int{0, 1, 5000} {
			r := verify(t, append(log[:size:size], make([]byte, zeros)...))
			if r.Fault != nil && !r.Fault.Tail || r.Commands != int64(len(whole)) || len(r.Edits) > 0 {
				t.Fatalf("%d bytes and %d zeros: %+v, %+v; want %d commands", size, zeros, r, r.Fault, len(whole))
			}
		}
	}
}

func TestAHoleIsATailOnlyAfterTheLastSync(t *testing.T) {
	for name, value := range map[string]string{"across commands": "v", "inside a value": strings.Repeat("v", 3000)} {
		f := &memFile{}
		a := newAppender(t, f, sealed)
		for f.Size() < 8000 {
			must(t, a.Append(command("SET", "k", value), epoch))
		}
		punched := func() aof.Report {
			data := bytes.Clone(f.data)
			clear(data[1024:1536])
			return verify(t, data)
		}
		if r := punched(); r.Fault == nil || !r.Fault.Tail || r.Good > 1024 {
			t.Errorf("%s, unsynced: %+v, %+v", name, r, r.Fault)
		}
		must(t, errors.Join(a.Sync(), a.Sync()))
		if r := punched(); r.Fault == nil || r.Fault.Tail || !r.Fault.Checksum {
			t.Errorf("%s, synced: %+v, %+v", name, r, r.Fault)
		}
	}
}

func TestAValueWithAHoleIsNotLoadedWhenItsSealIsLostToo(t *testing.T) {
	f := &memFile{}
	a := newAppender(t, f, sealed)
	must(t, errors.Join(a.Append(command("INCR", "n"), epoch), a.Append(command("SET", "k", strings.Repeat("v", 3000)), epoch)))
	data := f.data[:bytes.LastIndex(f.data, []byte("#S1:"))]
	clear(data[1024:1536])
	if r := verify(t, data); r.Fault == nil || !r.Fault.Tail || r.Commands != 1 {
		t.Fatalf("%+v, %+v", r, r.Fault)
	}
}

func TestAHoleInAnUnsealedFileIsDamage(t *testing.T) {
	for _, start := range [][]byte{nil, sampleLog(t)} {
		data := slices.Concat(start, bytes.Repeat(command("INCR", "n"), 500))
		clear(data[4096:4608])
		if r := verify(t, data); r.Fault == nil || r.Fault.Tail || r.Fault.Checksum {
			t.Errorf("%+v, %+v", r, r.Fault)
		}
	}
}

func TestHandEdits(t *testing.T) {
	log := sampleLog(t)
	flushall := command("FLUSHALL")
	for name, c := range map[string]struct {
		old, replacement []byte
		commands         int64
	}{
		"deleted":  {flushall, nil, sampleCommands - 1},
		"inserted": {flushall, slices.Concat(flushall, command("PING")), sampleCommands + 1},
		"changed":  {flushall, command("FLUSHDB"), sampleCommands},
	} {
		r := verify(t, bytes.Replace(log, c.old, c.replacement, 1))
		if r.Fault != nil || len(r.Edits) != 1 || r.Commands != c.commands {
			t.Errorf("%s: %+v, %v", name, r, r.Fault)
		}
	}
	if r := verify(t, bytes.Replace(log, command("EXEC"), nil, 1)); r.Fault == nil || r.Fault.Tail {
		t.Errorf("a deleted EXEC passed for a tail: %+v", r)
	}

	sameLength := bytes.Replace(log, []byte("long"), []byte("LONG"), 1)
	r, err := aof.Verify(bytes.NewReader(sameLength), 0, int64(len(log)), true)
	if err != nil || r.Fault != nil || len(r.Edits) != 1 {
		t.Errorf("lenient: %+v, %v", r, err)
	}
}

func TestRedisMayWriteBetweenSessions(t *testing.T) {
	byRedis := slices.Concat(command("SELECT", "0"), command("SET", "bitmap", strings.Repeat("\x00", 5000)))
	f := &memFile{data: bytes.Clone(byRedis)}
	for session, closed := range []bool{true, false, true} {
		a := newAppender(t, f, sealed)
		must(t, errors.Join(a.Append(command("INCR", "n"), epoch), a.Append(command("INCR", "n"), epoch)))
		if closed {
			must(t, a.Close())
		}
		f.data = append(f.data, byRedis...)
		wantSound(t, f.data, int64(6+4*session))
	}
}

func TestALogStoredAsAValueIsJustAValue(t *testing.T) {
	f := &memFile{}
	a := newAppender(t, f, sealed)
	must(t, a.Append(command("SET", "log", string(sampleLog(t))), epoch))
	wantSound(t, f.data, 1)
}

func TestSealWriter(t *testing.T) {
	var out bytes.Buffer
	w := aof.NewSealWriter(&out)
	for range 3000 {
		_, err := w.Write(command("SET", "key", strings.Repeat("v", 300)))
		must(t, err)
	}
	must(t, w.Close())
	data := out.Bytes()
	wantSound(t, data, 3000)
	data[len(data)/2] ^= 1
	if r := verify(t, data); r.Fault == nil || !r.Fault.Checksum {
		t.Fatalf("%+v", r)
	}
}
