package aof_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/holdfast-kv/holdfast/core/aof"
)

func describeAll(src io.Reader, offset int64) (lines []string, err error) {
	r := aof.NewReader(src, offset)
	for {
		args, err := r.Next()
		if err != nil {
			return lines, err
		}
		lines = append(lines, fmt.Sprintf("%q %d-%d time=%d multi=%t committed=%d", args, r.Offset(), r.End(), r.Time(), r.InMulti(), r.Committed()))
	}
}

func TestReaderGivesOffsetsTimesAndTransactions(t *testing.T) {
	log := slices.Concat(command("SET", "#\r\n", ""), []byte("#TS:7\r\n# by hand\n"), command("multi"), command("INCR", "n"), command("EXEC"))
	want := []string{
		`["SET" "#\r\n" ""] 100-128 time=0 multi=false committed=128`,
		`["multi"] 145-160 time=7 multi=true committed=145`,
		`["INCR" "n"] 160-181 time=7 multi=true committed=145`,
		`["EXEC"] 181-195 time=7 multi=false committed=195`,
	}
	for _, src := range []io.Reader{bytes.NewReader(log), iotest.OneByteReader(bytes.NewReader(log)), iotest.DataErrReader(bytes.NewReader(log))} {
		if got, err := describeAll(src, 100); !errors.Is(err, io.EOF) || !slices.Equal(got, want) {
			t.Errorf("got %v after\n%s", err, strings.Join(got, "\n"))
		}
	}
}

func TestReaderTakesCommandsLargerThanItsBuffer(t *testing.T) {
	big := command("SET", "k", strings.Repeat("v", 3<<20))
	r := aof.NewReader(bytes.NewReader(slices.Concat(command("PING"), big)), 0)
	_, _ = r.Next()
	if args, err := r.Next(); err != nil || len(args[2]) != 3<<20 || r.End()-r.Offset() != int64(len(big)) {
		t.Fatal(err)
	}
}

func TestReaderNamesTheFirstWrongByte(t *testing.T) {
	multi := string(command("MULTI"))
	for input, want := range map[string]aof.FormatError{
		"SET a b\r\n":                       {Offset: 0},
		"*0\r\n":                            {Offset: 1},
		"*-1\r\n":                           {Offset: 1},
		"*1\n":                              {Offset: 2},
		"*1\r\n:1\r\n":                      {Offset: 4},
		"*1\r\n$1\r\nab\r\n":                {Offset: 9},
		"*1\r\n$9999999999999999999999\r\n": {Offset: 23},
		"#TS:1\x00\x00\r\n":                 {Offset: 5},
		string(command("EXEC")):             {Offset: 0},
		multi + multi:                       {Offset: 15},
		multi:                               {Offset: 15, Torn: true},
		"#TS:1":                             {Offset: 5, Torn: true},
		"*999999999999\r\n$1\r\na\r\n":      {Offset: 22, Torn: true},
		"*1\r\n$999999999999999\r\na":       {Offset: 23, Torn: true},
	} {
		_, err := describeAll(strings.NewReader(input), 0)
		var got *aof.FormatError
		if !errors.As(err, &got) || got.Offset != want.Offset || got.Torn != want.Torn {
			t.Errorf("%q gave %#v, want %+v", input, err, want)
		}
	}
}

func TestAFailedReadIsNotATornLog(t *testing.T) {
	broken := errors.New("broken")
	if _, err := describeAll(io.MultiReader(strings.NewReader("*1\r\n"), iotest.ErrReader(broken)), 0); !errors.Is(err, broken) {
		t.Fatalf("got %v", err)
	}
}

func FuzzReaderAndVerify(f *testing.F) {
	f.Add(sampleLog(f)[:400])
	f.Add(slices.Concat(command("MULTI"), []byte("#S1+9\r\n"), command("EXEC"), []byte("\x00\x00")))
	f.Fuzz(func(t *testing.T, data []byte) {
		whole, err := describeAll(bytes.NewReader(data), 0)
		pieces, piecesErr := describeAll(iotest.OneByteReader(bytes.NewReader(data)), 0)
		if !slices.Equal(whole, pieces) || err.Error() != piecesErr.Error() {
			t.Fatalf("the result depends on the size of reads: %v, %v", err, piecesErr)
		}
		report := verify(t, data)
		if report.Fault == nil && (!errors.Is(err, io.EOF) || report.Good != int64(len(data))) {
			t.Fatalf("Verify accepts what the reader does not: %v", err)
		}
		kept, err := describeAll(bytes.NewReader(data[:report.Good]), 0)
		if !errors.Is(err, io.EOF) || int64(len(kept)) != report.Commands {
			t.Fatalf("the good part has %d commands and ends in %v: %+v", len(kept), err, report)
		}
	})
}

func TestManifestRoundTrip(t *testing.T) {
	m := aof.Manifest{
		Base:       &aof.Entry{Name: `my "log".2.base.rdb`, Seq: 2},
		History:    []aof.Entry{{Name: "é\t.aof", Seq: 1}},
		Increments: []aof.Entry{{Name: "a.3.incr.aof", Seq: 3}, {Name: "it's", Seq: 4}},
	}
	const text = `file "my \"log\".2.base.rdb" seq 2 type b
file "\xc3\xa9\t.aof" seq 1 type h
file a.3.incr.aof seq 3 type i
file "it's" seq 4 type i
`
	if got := string(m.Bytes()); got != text {
		t.Fatalf("wrote\n%s", got)
	}
	edited := "\ufeff# note\n\n" + strings.NewReplacer("\n", "\r\n", `"it's" seq 4 type i`, `'it\'s'  TYPE i later key seq 4`).Replace(text)
	for _, variant := range []string{text, strings.TrimSpace(edited)} {
		if got, err := aof.ParseManifest([]byte(variant)); err != nil || !reflect.DeepEqual(got, m) {
			t.Errorf("%q gave %+v, %v", variant, got, err)
		}
	}
}

func TestBadManifests(t *testing.T) {
	for text, want := range map[string]string{
		"":                            "empty",
		"file a seq 1":                "line 1: invalid",
		"file a seq x type i":         "invalid",
		`file "a seq 1 type i`:        "invalid",
		"file a seq 1 type x":         "unknown AOF file type",
		"file ../a seq 1 type i":      "path",
		"file .. seq 1 type h":        "path",
		`file "\x2fetc" seq 1 type i`: "path",
		"file a seq 1 type b\nfile b seq 2 type b": "line 2: found duplicate base",
		"file a seq 2 type i\nfile b seq 2 type i": "non-monotonic",
		"file a seq 1 type h\nfile a seq 2 type i": "twice",
	} {
		if _, err := aof.ParseManifest([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gave %v, want %q", text, err, want)
		}
	}
}

func FuzzManifest(f *testing.F) {
	f.Add([]byte("file \"a\\x41 b\" seq 1 type b\nfile 'c' seq 2 type i\n"))
	f.Fuzz(func(t *testing.T, text []byte) {
		m, err := aof.ParseManifest(text)
		if err != nil {
			return
		}
		if again, err := aof.ParseManifest(m.Bytes()); err != nil || !reflect.DeepEqual(again, m) {
			t.Fatalf("%q reads back as %+v, %v", m.Bytes(), again, err)
		}
		for _, path := range m.Layout("/dir/manifest").Paths() {
			if name, inside := strings.CutPrefix(path, "/dir/"); !inside || strings.Contains(name, "/") {
				t.Fatalf("%q is outside the folder", path)
			}
		}
	})
}
