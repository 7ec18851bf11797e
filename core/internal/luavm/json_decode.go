package luavm

import (
	"regexp"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	lua "github.com/yuin/gopher-lua"
)

// The kinds of token, named as cjson's errors name them. A faulty token has the
// description of its fault in place of a kind.
const (
	objectStart, objectEnd = "T_OBJ_BEGIN", "T_OBJ_END"
	arrayStart, arrayEnd   = "T_ARR_BEGIN", "T_ARR_END"
	colon, comma           = "T_COLON", "T_COMMA"
	jsonString, jsonNumber = "T_STRING", "T_NUMBER"
	jsonBoolean, jsonNull  = "T_BOOLEAN", "T_NULL"
	jsonEnd                = "T_END"
)

var punctuation = [256]string{'{': objectStart, '}': objectEnd, '[': arrayStart, ']': arrayEnd, ':': colon, ',': comma, 0: jsonEnd}

var (
	// looseNumber is what C's strtod would take. strictNumber starts as JSON's must.
	looseNumber  = regexp.MustCompile(`^(?i)[-+]?(?:0x[0-9a-f]+(?:\.[0-9a-f]*)?(?:p[-+]?\d+)?|(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|inf(?:inity)?|nan)`)
	strictNumber = regexp.MustCompile(`^-?(?:[1-9.]|0(?:$|[^0-9xX]))`)
)

type jsonDecoder struct {
	*jsonCodec
	L    *lua.LState
	text string
	// The present token runs from start to at. It has a scalar if it is a whole value.
	start, at int
	kind      string
	scalar    lua.LValue
}

func (j *jsonCodec) decode(L *lua.LState) int {
	if L.GetTop() != 1 {
		badArg(L, 1, "expected 1 argument")
	}
	d := jsonDecoder{jsonCodec: j, L: L, text: stringArg(L, 1)}
	if len(d.text) > 1 && (d.text[0] == 0 || d.text[1] == 0) {
		raise(L, "JSON parser does not support UTF-16 or UTF-32")
	}
	d.scan()
	value := d.value(0)
	d.expect(jsonEnd, "the end")
	return Results(L, value)
}

func (d *jsonDecoder) refuse(wanted string) {
	raise(d.L, "Expected %s but found %s at character %d", wanted, d.kind, d.start+1)
}

// expect passes over a token of that kind.
func (d *jsonDecoder) expect(kind, description string) {
	if d.kind != kind {
		d.refuse(description)
	}
	d.scan()
}

// value reads from the present token to the one after the value.
func (d *jsonDecoder) value(depth int) lua.LValue {
	value, kind := d.scalar, d.kind
	switch {
	case value != nil:
	case kind != objectStart && kind != arrayStart:
		d.refuse("value")
	case depth >= min(d.decodeDepth, maxJSONDepth):
		raise(d.L, "Found too many nested data structures (%d) at character %d", depth+1, d.at)
	case kind == objectStart:
		value = d.object(depth + 1)
	default:
		value = d.array(depth + 1)
	}
	d.scan()
	return value
}

func (d *jsonDecoder) object(depth int) lua.LValue {
	table := d.vm.NewTable(0, 4)
	d.scan()
	for first := true; d.kind != objectEnd; first = false {
		if !first {
			d.expect(comma, "comma or object end")
		}
		key := d.scalar
		d.expect(jsonString, "object key string")
		d.expect(colon, "colon")
		table.RawSet(key, d.value(depth))
	}
	return table
}

func (d *jsonDecoder) array(depth int) lua.LValue {
	table := d.vm.NewTable(4, 0)
	d.scan()
	for i := 1; d.kind != arrayEnd; i++ {
		if i > 1 {
			d.expect(comma, "comma or array end")
		}
		table.RawSetInt(i, d.value(depth))
	}
	return table
}

func (d *jsonDecoder) scan() {
	d.vm.step(d.L, 1)
	rest := strings.TrimLeft(d.text[d.at:], " \t\r\n")
	d.start = len(d.text) - len(rest)
	found := func(kind string, size int, scalar lua.LValue) { d.kind, d.at, d.scalar = kind, d.start+size, scalar }
	switch {
	case rest == "":
		found(jsonEnd, 0, nil)
	case punctuation[rest[0]] != "":
		found(punctuation[rest[0]], 1, nil)
	case rest[0] == '"':
		d.kind, d.scalar = d.scanString()
	case strings.HasPrefix(rest, "true"):
		found(jsonBoolean, 4, lua.LTrue)
	case strings.HasPrefix(rest, "false"):
		found(jsonBoolean, 5, lua.LFalse)
	case strings.HasPrefix(rest, "null"):
		found(jsonNull, 4, d.vm.null)
	default:
		found(d.scanNumber(rest))
	}
}

func (d *jsonDecoder) scanNumber(rest string) (kind string, size int, scalar lua.LValue) {
	lenient := d.decodeInvalid == "on"
	if !escapes['d'].has(rest[0]) && rest[0] != '-' && (!lenient || rest[0] == '.' || rest[0] != '+' && !looseNumber.MatchString(rest)) {
		return "invalid token", 0, nil
	}
	// Nearly every number reaches up to the next delimiter.
	word, _ := span(rest, "0123456789+-.eE")
	number, ok := parseNumber(word)
	if !ok || len(word) < len(rest) && rest[len(word)]|0x20 == 'x' {
		word = looseNumber.FindString(rest)
		number, ok = parseNumber(word)
	}
	if !ok || !lenient && !strictNumber.MatchString(word) {
		return "invalid number", 0, nil
	}
	return jsonNumber, len(word), lua.LNumber(number)
}

func (d *jsonDecoder) scanString() (kind string, scalar lua.LValue) {
	var decoded []byte
	for d.at = d.start + 1; ; {
		rest := d.text[d.at:]
		plain := strings.IndexAny(rest, "\"\\\x00")
		if plain < 0 {
			plain = len(rest)
		}
		if d.at += plain; plain == len(rest) || rest[plain] == 0 {
			d.start = d.at
			return "unexpected end of string", nil
		} else if rest[plain] == '"' {
			d.at++
			return jsonString, lua.LString(string(decoded) + rest[:plain])
		}
		char, size, fault := unescape(rest[plain:])
		if fault != "" {
			d.start = d.at
			return fault, nil
		}
		decoded = utf8.AppendRune(append(decoded, rest[:plain]...), char)
		d.at += size
	}
}

// unescape reads the escape at the start of text.
func unescape(text string) (char rune, size int, fault string) {
	const unitSize = len(`\u0000`)
	if !strings.HasPrefix(text, `\u`) {
		if len(text) < 2 || strings.IndexByte(escapeLetters, text[1]) < 0 {
			return 0, 0, "invalid escape code"
		}
		return rune(escapedBytes[strings.IndexByte(escapeLetters, text[1])]), 2, ""
	}
	unit := func(text string) rune {
		if len(text) >= unitSize && text[:2] == `\u` {
			if code, err := strconv.ParseUint(text[2:unitSize], 16, 16); err == nil {
				return rune(code)
			}
		}
		return -1
	}
	if char = unit(text); char >= 0 && !utf16.IsSurrogate(char) {
		return char, unitSize, ""
	} else if char >= 0 {
		if char = utf16.DecodeRune(char, unit(text[unitSize:])); char != utf8.RuneError {
			return char, 2 * unitSize, ""
		}
	}
	return 0, 0, "invalid unicode escape code"
}
