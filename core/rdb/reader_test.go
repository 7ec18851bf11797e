package rdb

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
)

// file wraps records in a header and an end whose checksum is not checked.
func file(header string, records ...string) io.Reader {
	return strings.NewReader(header + strings.Join(records, "") + "\xff" + le64(0))
}

func str[S string | []byte](s S) string {
	var w Writer
	w.length(uint64(len(s)))
	return string(w.buf) + string(s)
}

func le64(n int64) string { return string(binary.LittleEndian.AppendUint64(nil, uint64(n))) }

func rawID(millis uint64) string { return string(appendRawID(nil, StreamID{Millis: millis})) }

// emptyStream is the start of a stream's value, up to its number of groups.
const emptyStream = "\x00" + "\x00" + "\x09\x00" + "\x00\x00" + "\x00\x00" + "\x00"

func TestChecksum(t *testing.T) {
	if got := updateCRC(0, []byte("123456789")); got != 0xe9c6d914c4b8d9ca {
		t.Fatalf("check value is %x", got)
	}
	data := bytes.Repeat([]byte("0123456789abcdefg\xff\x80"), 60)
	var bytewise uint64
	for i := range data {
		if bytewise = updateCRC(bytewise, data[i:i+1]); bytewise != updateCRC(0, data[:i+1]) ||
			bytewise != updateCRC(tableCRC(0, data[:i/3]), data[i/3:i+1]) {
			t.Fatalf("the methods disagree on %d bytes", i+1)
		}
	}
}

func TestEncodingsThatTheCorpusLacks(t *testing.T) {
	expiring := []element{{Member: "f", Value: "v", ExpireAt: 9}, {Member: "g", Value: "w"}}
	for name, c := range map[string]struct {
		record string
		want   []element
	}{
		"plain list node": {"\x12\x01k\x03\x01" + str("big") + "\x02" + str(pack()) + "\x02" + str(pack("a")),
			[]element{{Member: "big"}, {Member: "a"}}},
		"infinite text scores": {"\x03\x01k\x02\x01a\xfe\x01b\xff",
			[]element{{Member: "a", Score: math.Inf(1)}, {Member: "b", Score: math.Inf(-1)}}},
		"zipmap with a long value and spare bytes": {"\x09\x01k" + str("\x01\x01f\xfe\x2c\x01\x00\x00\x02"+strings.Repeat("v", 300)+"..\xff"),
			[]element{{Member: "f", Value: strings.Repeat("v", 300)}}},
		"draft field expiry":        {"\x16\x01k\x02\x09\x01f\x01v\x00\x01g\x01w", expiring},
		"draft packed field expiry": {"\x17\x01k" + str(pack("f", "v", "9", "g", "w", "0")), expiring},
		"slot info":                 {"\xf4\x01\x02\x03\x02\x01k\x01\x01a", []element{{Member: "a"}}},
		"Redis 8.6 stream":          {"\x1a\x01k" + emptyStream + "\x00" + "\x40\x64\x40\x64\x01\x01p\x00\x05\x01", nil},
		"Redis 8.8 stream":          {"\x1b\x01k" + emptyStream + "\x01\x01g\x00\x00\x00\x00\x00\x00" + "\x40\x64\x40\x64\x00\x00\x00", nil},
	} {
		items, err := readFile(file("REDIS0014", c.record))
		if err != nil || len(items) != 1 || !reflect.DeepEqual(items[0].Elements, c.want) {
			t.Errorf("%s: %+v, %v", name, items, err)
		}
	}
}

func TestKeyAttributesApplyToOneKey(t *testing.T) {
	r, _ := NewReader(file("REDIS0009", "\xfe\x05\xfd\x02\x00\x00\x00\xf8\x07\xf9\x03\x00\x01a\x00",
		"\x00\x01b\x00", "\xfc"+le64(0)+"\x00\x01c\x00", "\xfc"+le64(-1)+"\x00\x01d\x00"))
	for _, want := range [][4]int64{{5, 2000, 7, 3}, {5, 0, -1, -1}, {5, 1, -1, -1}, {5, 0, -1, -1}} {
		rec, err := r.Next()
		if err != nil {
			t.Fatal(err)
		}
		if got := [4]int64{int64(rec.DB), rec.ExpireAt, rec.IdleSeconds, int64(rec.Frequency)}; got != want {
			t.Errorf("key %s: database, expiry, idle time and frequency are %v, want %v", rec.Key, got, want)
		}
	}
}

func TestUnsortedListpackIsNotOfferedAsPacked(t *testing.T) {
	for lp, want := range map[string]Form{
		string(pack("10", "1", "9", "1", "a", "inf")): FormListpack,
		string(pack("9", "1", "10", "1")):             FormLarge,
		string(pack("a", "2", "b", "1.5")):            FormLarge,
	} {
		r, _ := NewReader(file("REDIS0010", "\x11\x01k"+str(lp)))
		if rec, err := r.Next(); err != nil || rec.Form != want {
			t.Errorf("%q: %+v, %v", lp, rec, err)
		}
	}
}

func TestRefusalsNameVersionKeyAndType(t *testing.T) {
	const json = "\x81\x45\xe2\x52\x38\xdf\x91\x2c\x03"
	for _, c := range []struct{ header, record, want string }{
		{"REDIS0015", "", "RDB version 15 is not supported"},
		{"VALKEY082", "", "Valkey RDB version 82 is not supported"},
		{"REDIS0009", "\x07\x01k" + json, `key "k": a value of module type ReJSON-RL is not supported (RDB version 9)`},
		{"REDIS0009", "\xf7" + json, "data of module type ReJSON-RL is not supported (RDB version 9)"},
		{"REDIS0010", "\xf6", "release candidate"},
		{"REDIS0013", "\xf3\x01meta\x02\x05\x05\x01s\x00\x00\x01k\x01v", `key "k": a key with module metadata is not supported (RDB version 13)`},
		{"REDIS0013", "\x1a\x01k" + emptyStream + "\x00\x01\x01\x01\x01p\x01", `key "k": a stream with idempotent producers`},
		{"REDIS0014", "\x1b\x01k" + emptyStream + "\x01\x01g\x00\x00\x00\x00\x00\x01", `key "k": a stream with entries released by XNACK`},
		{"REDIS0014", "\x1c\x01k", `key "k": a value of type array is not supported (RDB version 14)`},
		{"REDIS0014", "\x40\x01k", `key "k": a value of unknown type 64`},
		{"VALKEY081", "\x17\x01k", `key "k": a value of type path hash is not supported (Valkey RDB version 81)`},
		{"VALKEY080", "\xf3", "slot import"},
	} {
		_, err := readFile(file(c.header, c.record))
		if !errors.Is(err, errors.ErrUnsupported) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %s", err, c.want)
		}
	}
}

func TestDamageIsNamed(t *testing.T) {
	group := "\x13\x01k" + emptyStream + "\x01\x01g\x00\x00\x00"
	node := func(elements ...string) string { return str(rawID(1)) + str(pack(elements...)) }
	for record, want := range map[string]string{
		"\x00\x01k\x82":                                                           "does not start a length",
		"\x00\x01k\x81" + le64(-1):                                                "is impossible",
		"\x00\x01k\xc3\x02\x05\x00a":                                              "compressed string",
		"\x00\x01k\x00\x00\x01k\x00":                                              "holds this key twice",
		"\x02\x01k\x02\x011\xc0\x01":                                              `set holds "1" twice`,
		"\x14\x01k" + str(pack("a", "5", "5")):                                    `set holds "5" twice`,
		"\x10\x01k" + str(pack("f", "1", "f", "2")):                               `hash holds "f" twice`,
		"\x10\x01k" + str(pack("f", "1", "g")):                                    "middle of an element",
		"\x10\x01k" + str(pack("f", "1")[1:]):                                     "listpack",
		"\x11\x01k" + str(pack("a", "nan")):                                       "not a number",
		"\x05\x01k\x01\x01a" + le64(-1):                                           "not a number",
		"\x03\x01k\x01\x01a\x01x":                                                 "not a number",
		"\x0b\x01k" + str("\x02\x00\x00\x00\x09\x00\x00\x00"):                     "intset",
		"\x0a\x01k" + str("\x0d\x00\x00\x00\x0a\x00\x00\x00\x01\x00\x00\x05\xff"): "ziplist element 0",
		"\x09\x01k" + str("\x01\x01f\x09\x00v\xff"):                               "zipmap value 0",
		"\x12\x01k\x02\x03":                                                       "unknown kind 3",
		"\x19\x01k" + le64(1) + str(pack("f", "v", "-1")):                         "impossible expiry",
		"\x18\x01k" + le64(1<<50) + "\x01\x01\x01f\x01v":                          "impossible expiry",
		"\x13\x01k\x01" + node("1", "0", "9", "f", "0"):                           "stream node is malformed",
		"\x13\x01k\x01" + node("1", "0", "1", "f", "0"):                           "counts do not match",
		"\x13\x01k\x02" + node("0", "0", "0", "0") + node("0", "0", "0", "0"):     "out of order",
		group + "\x01" + rawID(1) + le64(0) + "\x01\x00":                          "has no consumer",
		group + "\x00\x01\x01c" + le64(0) + "\x01" + rawID(1):                     "is not pending",
	} {
		_, err := Verify(file("REDIS0012", record), 0)
		var e *Error
		if !errors.As(err, &e) || string(e.Key) != "k" || e.Offset <= headerSize || !strings.Contains(e.Error(), want) {
			t.Errorf("%q: got %v, want %s", record, err, want)
		}
	}
}

func TestEveryTruncationAndBitFlipIsNoticed(t *testing.T) {
	whole := writeFile(t, sample(), Options{Compress: true})
	for i := range whole {
		if _, err := readFile(bytes.NewReader(whole[:i])); !errors.Is(err, io.ErrUnexpectedEOF) {
			t.Errorf("cut at %d: %v", i, err)
		}
		damaged := bytes.Clone(whole)
		damaged[i] ^= 1 << (i % 8)
		if _, err := readFile(bytes.NewReader(damaged)); err == nil {
			t.Errorf("a flipped bit in byte %d went unnoticed", i)
		}
	}
}

func TestChecksumCanBeIgnored(t *testing.T) {
	damaged := writeFile(t, sample(), Options{})
	damaged[len(damaged)-1]++
	if _, err := readFile(bytes.NewReader(damaged)); !errors.Is(err, ErrChecksum) {
		t.Fatal(err)
	}
	r, _ := NewReader(bytes.NewReader(damaged))
	r.IgnoreChecksum()
	if _, err := readItems(r); err != nil {
		t.Fatal(err)
	}
}

func TestClaimedLengthsDoNotAllocate(t *testing.T) {
	const huge = "\x80\x7f\xff\xff\xff"
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	for _, record := range []string{"\x00\x01k" + huge, "\x00\x01k\xc3\x02" + huge + "\x00a", "\x04\x01k" + huge,
		"\x12\x01k" + huge, "\x13\x01k" + emptyStream + huge} {
		if _, err := Verify(file("REDIS0010", record), 0); err == nil {
			t.Errorf("%q was accepted", record)
		}
	}
	if runtime.ReadMemStats(&after); after.TotalAlloc-before.TotalAlloc > 16<<20 {
		t.Fatalf("%d bytes were allocated", after.TotalAlloc-before.TotalAlloc)
	}
}

func TestRestFollowsTheFileWhenValuesAreLeftUnread(t *testing.T) {
	const commands = "*1\r\n$4\r\nPING\r\n"
	preamble := writeFile(t, sample(), Options{})
	r, err := NewReader(iotest.DataErrReader(strings.NewReader(string(preamble) + commands)))
	for err == nil {
		_, err = r.Next()
	}
	rest, _ := io.ReadAll(r.Rest())
	if !errors.Is(err, io.EOF) || r.Offset() != int64(len(preamble)) || string(rest) != commands {
		t.Fatalf("%v at %d of %d, then %q", err, r.Offset(), len(preamble), rest)
	}
}

func TestAVisitorsErrorStopsTheReaderAndIsNeverEOF(t *testing.T) {
	r, _ := NewReader(file("REDIS0010", "\x02\x01k\x02\x01a\x01b"))
	if _, err := r.Next(); err != nil {
		t.Fatal(err)
	}
	stopped := r.Elements(func(*Element) error { return io.EOF })
	if _, next := r.Next(); stopped == nil || !errors.Is(next, stopped) || errors.Is(next, io.EOF) {
		t.Fatalf("Elements gave %v, and Next %v", stopped, next)
	}
}

func randomStrings(n int) []byte {
	var file bytes.Buffer
	w := NewWriter(&file, Options{Compress: true})
	rng, b := rand.NewChaCha8([32]byte{}), make([]byte, 100)
	for range n {
		_, _ = rng.Read(b)
		w.Key(b[:16], 0)
		w.String(b[16:])
	}
	_ = w.Close()
	return file.Bytes()
}

func TestStringsAreReadWithoutAllocating(t *testing.T) {
	r, _ := NewReader(bytes.NewReader(randomStrings(5001)))
	allocs := testing.AllocsPerRun(5000, func() {
		if _, err := r.Next(); err != nil {
			t.Fatal(err)
		}
	})
	if allocs != 0 {
		t.Fatalf("%v allocations for each key", allocs)
	}
}

// FuzzReader checks that no input makes the Reader panic or hang, and that what
// it accepts can be written and read again.
func FuzzReader(f *testing.F) {
	for _, it := range sample() {
		f.Add(writeFile(f, []item{it}, Options{Compress: true, NoChecksum: true})[headerSize:], false)
	}
	for _, record := range []string{
		"\x09\x01k" + str("\x01\x01f\x01\x00v\xff"),
		"\x0c\x01k" + str("\x11\x00\x00\x00\x0d\x00\x00\x00\x02\x00\x00\x01a\x03\xfe\x07\xff"),
		"\x0b\x01k" + str("\x02\x00\x00\x00\x01\x00\x00\x00\x07\x00"),
		"\x11\x01k" + str(pack("a", "1.5", "b", "2")),
		"\x19\x01k" + le64(9) + str(pack("f", "v", "9")),
		"\x16\x01k\x01\x01f\x01v" + le64(9),
	} {
		f.Add([]byte(record), record[0] == 0x16)
	}
	f.Fuzz(func(t *testing.T, body []byte, valkey bool) {
		header := "REDIS0014"
		if valkey {
			header = "VALKEY080"
		}
		_, verifyErr := Verify(file(header, string(body)), 0)
		items, err := readFile(file(header, string(body)))
		if err != nil && verifyErr == nil {
			t.Fatalf("Verify missed: %v", err)
		}
		if err == nil && !slices.ContainsFunc(items, func(it item) bool { return it.Kind != KindKey || it.Type == Stream }) {
			detached, _, err := readDetaching(file(header, string(body)), 16)
			if err != nil || !slices.EqualFunc(detached, items, func(a, b item) bool { return slices.Equal(a.Elements, b.Elements) }) {
				t.Fatalf("read %+v\nbut with Detach %+v, %v", items, detached, err)
			}
		}
		for _, it := range items {
			if it.Type != String && it.Type != Stream && len(it.Elements) == 0 {
				return // a Writer refuses an empty collection
			}
		}
		again, err := readFile(bytes.NewReader(writeFile(t, items, Options{Compress: true, FieldExpiry: true})))
		for i := range items {
			if items[i].Kind == KindFunction {
				items[i].ExpireAt = 0
			}
		}
		if err != nil || !reflect.DeepEqual(again, items) {
			t.Fatalf("read %+v\nthen %+v, %v", items, again, err)
		}
	})
}

func BenchmarkReadStrings(b *testing.B) {
	data := randomStrings(100_000)
	b.SetBytes(int64(len(data)))
	for b.Loop() {
		r, err := NewReader(bytes.NewReader(data))
		for err == nil {
			_, err = r.Next()
		}
	}
}

func BenchmarkChecksum(b *testing.B) {
	data := randomStrings(1000)
	b.SetBytes(int64(len(data)))
	for b.Loop() {
		updateCRC(0, data)
	}
}
