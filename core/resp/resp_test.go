package resp

import (
	"bytes"
	"errors"
	"io"
	"math"
	"reflect"
	"strings"
	"testing"
)

var roomy = Limits{MaxBulk: 1 << 20}

// parseAll feeds input in pieces of step bytes, as a connection might.
func parseAll(input string, step int, limits Limits) (requests [][]string, err error) {
	var p Parser
	for start, end := 0, 0; end < len(input); {
		end = min(end+step, len(input))
		for start < end {
			args, size, err := p.Parse(nil, []byte(input[start:end]), limits)
			if err != nil {
				return requests, err
			} else if size == 0 {
				break
			}
			words := []string{}
			for _, arg := range args {
				words = append(words, string(arg))
			}
			requests, start = append(requests, words), start+size
		}
	}
	return requests, nil
}

func TestRequestsParseHoweverTheyAreSplit(t *testing.T) {
	long := strings.Repeat("x", 300)
	input := string(AppendCommand(nil, "SET", "", long, "a\r\nb")) + "*0\r\n*-1\r\n\r\n" +
		"PING\n" + `  set "a b\x41\n\q" 'it\'s \n' k"ey" ""` + "\r\n"
	want := [][]string{{"SET", "", long, "a\r\nb"}, {}, {}, {}, {"PING"}, {"set", "a bA\nq", `it's \n`, "key", ""}}
	for _, step := range []int{1, 2, 7, len(input)} {
		if got, err := parseAll(input, step, roomy); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("in pieces of %d: got %q, %v", step, got, err)
		}
	}
}

func TestMalformedRequestsAreNamed(t *testing.T) {
	stranger := Limits{MaxBulk: 1 << 20, BeforeAuth: true}
	endless := strings.Repeat("1", maxLine+1)
	for _, test := range []struct {
		input  string
		limits Limits
		want   ProtocolError
	}{
		{"*x\r\n", roomy, "invalid multibulk length"},
		{"*3000000000\r\n", roomy, "invalid multibulk length"},
		{"*1\r\nfoo\r\n", roomy, "expected '$', got 'f'"},
		{"*1\r\n$-1\r\n", roomy, "invalid bulk length"},
		{"*1\r\n$01\r\na\r\n", roomy, "invalid bulk length"},
		{"*1\r\n$2000000\r\n", roomy, "invalid bulk length"},
		{"*1\r\n$1\r\nabc", roomy, "expected CRLF after a bulk string"},
		{"*11\r\n", stranger, "unauthenticated multibulk length"},
		{"*1\r\n$20000\r\n", stranger, "unauthenticated bulk length"},
		{"set \"a\"b\r\n", roomy, errUnbalancedQuotes},
		{"set 'a\r\n", roomy, errUnbalancedQuotes},
		{endless, roomy, "too big inline request"},
		{"*" + endless, roomy, "too big mbulk count string"},
		{"*1\r\n$" + endless, roomy, "too big bulk count string"},
	} {
		if _, err := parseAll(test.input, len(test.input), test.limits); !errors.Is(err, test.want) {
			t.Errorf("%.30q: got %v, want %v", test.input, err, test.want)
		}
	}
}

func writeEveryKind(w *Writer) {
	mark := w.Mark()
	w.Status("a\r\nb")
	w.Int(-12)
	w.Double(math.Inf(-1))
	w.Null()
	w.NullArray()
	w.Bool(true)
	w.Verbatim("txt", "hi")
	w.Set(1)
	w.BulkInt(100)
	w.Enclose(mark, Map, 4)
}

func TestRepliesInBothVersions(t *testing.T) {
	for resp3, want := range map[bool]string{
		false: "*8\r\n+a  b\r\n:-12\r\n$4\r\n-inf\r\n$-1\r\n*-1\r\n:1\r\n$2\r\nhi\r\n*1\r\n$3\r\n100\r\n",
		true:  "%4\r\n+a  b\r\n:-12\r\n,-inf\r\n_\r\n_\r\n#t\r\n=6\r\ntxt:hi\r\n~1\r\n$3\r\n100\r\n",
	} {
		w := Writer{RESP3: resp3}
		if writeEveryKind(&w); string(w.Buf) != want {
			t.Errorf("got %q, want %q", w.Buf, want)
		}
		if reply, err := NewReader(bytes.NewReader(w.Buf)).Read(); err != nil || len(reply.Elements) != 8 || reply.Elements[1].Int != -12 {
			t.Errorf("read back %v, %v", reply, err)
		}
		for cut := 1; cut < len(w.Buf); cut++ {
			if _, err := NewReader(bytes.NewReader(w.Buf[:cut])).Read(); !errors.Is(err, io.ErrUnexpectedEOF) {
				t.Errorf("%q: got %v", w.Buf[:cut], err)
			}
		}
	}
}

func FuzzParser(f *testing.F) {
	f.Add("*2\r\n$3\r\nGET\r\n$1\r\nk\r\nset 'a' \"\\x00\"\n", uint8(3))
	f.Fuzz(func(t *testing.T, input string, step uint8) {
		if len(input) > maxLine {
			t.Skip("whether a line is too long depends on how it arrives")
		}
		whole, wholeErr := parseAll(input, len(input), roomy)
		split, splitErr := parseAll(input, int(step)+1, roomy)
		if !reflect.DeepEqual(whole, split) || !errors.Is(wholeErr, splitErr) {
			t.Fatalf("whole: %q, %v; split: %q, %v", whole, wholeErr, split, splitErr)
		}
		for _, request := range whole {
			again, err := parseAll(string(AppendCommand(nil, request...)), 1<<20, roomy)
			if err != nil || !reflect.DeepEqual(again, [][]string{request}) {
				t.Fatalf("%q came back as %q, %v", request, again, err)
			}
		}
	})
}

func FuzzReader(f *testing.F) {
	w := Writer{RESP3: true}
	writeEveryKind(&w)
	f.Add(w.Buf)
	f.Add([]byte("|1\r\n+a\r\n+b\r\n$99999999999\r\n"))
	f.Fuzz(func(t *testing.T, input []byte) {
		reply, err := NewReader(bytes.NewReader(input)).Read()
		if err == nil && len(reply.Text)+len(reply.Elements) > len(input) {
			t.Fatalf("%d bytes gave %v", len(input), reply)
		}
	})
}
