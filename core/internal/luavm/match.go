package luavm

import (
	"strings"

	lua "github.com/yuin/gopher-lua"
)

const noMatch = -1

// matcher looks for one pattern in one text, by backtracking.
type matcher struct {
	pattern
	vm       *VM
	L        *lua.LState
	text     string
	anchored bool
	// start and end are those of the last match.
	start, end int
	spans      []capture
}

// capture has no end if it is a position.
type capture struct{ start, end int }

// newMatcher takes the text and pattern from the first two arguments.
func (vm *VM) newMatcher(L *lua.LState, mayAnchor bool) *matcher {
	m := &matcher{vm: vm, L: L, text: stringArg(L, 1)}
	source := stringArg(L, 2)
	if mayAnchor {
		source, m.anchored = strings.CutPrefix(source, "^")
	}
	var err error
	if m.pattern, err = parsePattern(source); err != nil {
		raise(L, "%v", err)
	}
	m.spans = make([]capture, m.captures)
	return m
}

// search finds the first match that starts at from or later.
func (m *matcher) search(from int) bool {
	for m.start = from; m.start <= len(m.text); m.start++ {
		if m.end = m.run(m.items, m.start); m.end != noMatch || m.anchored {
			return m.end != noMatch
		}
	}
	return false
}

// after is where to look for the next match, which an empty one must not repeat.
func (m *matcher) after() int { return max(m.end, m.start+1) }

func (m *matcher) fits(it *item, at int) bool { return at < len(m.text) && it.set.has(m.text[at]) }

// run returns where items end if they match from at.
func (m *matcher) run(items []item, at int) int {
	m.vm.step(m.L, 1)
	for i := 0; i < len(items) && at != noMatch; i++ {
		switch it, rest := &items[i], items[i+1:]; it.kind {
		case optional, longest:
			reach := at
			for m.fits(it, reach) && (it.kind == longest || reach == at) {
				reach++
			}
			for ; reach > at; reach-- {
				if end := m.run(rest, reach); end != noMatch {
					return end
				}
			}
		case shortest:
			for ; m.fits(it, at); at++ {
				if end := m.run(rest, at); end != noMatch {
					return end
				}
			}
		default:
			at = m.advance(it, at)
		}
	}
	return at
}

// advance applies an item that leaves no choice.
func (m *matcher) advance(it *item, at int) int {
	ok, width := true, 0
	switch it.kind {
	case one:
		ok, width = m.fits(it, at), 1
	case captureStart, capturePosition:
		m.spans[it.capture] = capture{at, noMatch}
	case captureEnd:
		m.spans[it.capture].end = at
	case backReference:
		earlier := m.spans[it.capture]
		ok, width = earlier.end != noMatch && strings.HasPrefix(m.text[at:], m.text[earlier.start:earlier.end]), earlier.end-earlier.start
	case balanced:
		width = balancedLength(m.text[at:], it.opener, it.closer)
		ok = width > 0
	case frontier:
		ok = !it.set.has(m.byteAt(at-1)) && it.set.has(m.byteAt(at))
	default:
		ok = at == len(m.text)
	}
	if !ok {
		return noMatch
	}
	return at + width
}

// byteAt is zero outside the text.
func (m *matcher) byteAt(at int) byte {
	if at < 0 || at >= len(m.text) {
		return 0
	}
	return m.text[at]
}

func balancedLength(text string, opener, closer byte) int {
	if text == "" || text[0] != opener {
		return 0
	}
	for i, depth := 1, 1; i < len(text); i++ {
		if text[i] == closer {
			if depth--; depth == 0 {
				return i + 1
			}
		} else if text[i] == opener {
			depth++
		}
	}
	return 0
}

// captured returns a capture. A pattern without any has the whole match as its first.
func (m *matcher) captured(index int) lua.LValue {
	if index == 0 && m.captures == 0 {
		return lua.LString(m.text[m.start:m.end])
	} else if index >= m.captures {
		raise(m.L, "invalid capture index")
	}
	found := m.spans[index]
	if found.end == noMatch {
		return lua.LNumber(found.start + 1)
	}
	return lua.LString(m.text[found.start:found.end])
}

func (m *matcher) pushCaptures(atLeast int) int {
	count := max(m.captures, atLeast)
	for i := range count {
		m.L.Push(m.captured(i))
	}
	return count
}

func startArg(L *lua.LState, text string) int {
	return min(max(fromStart(optionalInt(L, 3, 1), text)-1, 0), len(text))
}

func (vm *VM) find(L *lua.LState) int {
	text, wanted := stringArg(L, 1), stringArg(L, 2)
	from := startArg(L, text)
	if L.ToBool(4) || !strings.ContainsAny(wanted, "^$*+?.([%-") {
		if at := strings.Index(text[from:], wanted); at >= 0 {
			return Results(L, lua.LNumber(from+at+1), lua.LNumber(from+at+len(wanted)))
		}
	} else if m := vm.newMatcher(L, true); m.search(from) {
		return Results(L, lua.LNumber(m.start+1), lua.LNumber(m.end)) + m.pushCaptures(0)
	}
	return Results(L, lua.LNil)
}

func (vm *VM) match(L *lua.LState) int {
	if m := vm.newMatcher(L, true); m.search(startArg(L, m.text)) {
		return m.pushCaptures(1)
	}
	return Results(L, lua.LNil)
}

func (vm *VM) matchAll(L *lua.LState) int {
	m, from := vm.newMatcher(L, false), 0
	return Results(L, L.NewFunction(func(L *lua.LState) int {
		if m.L = L; !m.search(from) {
			return 0
		}
		from = m.after()
		return m.pushCaptures(1)
	}))
}

func (vm *VM) substitute(L *lua.LState) int {
	m := vm.newMatcher(L, true)
	most := optionalInt(L, 4, len(m.text)+1)
	if kind := L.Get(3).Type(); kind != lua.LTTable && kind != lua.LTFunction && !lua.LVCanConvToString(L.Get(3)) {
		badArg(L, 3, "string/function/table expected")
	} else if m.anchored {
		most = min(most, 1)
	}
	var out strings.Builder
	count, copied := 0, 0
	for from := 0; count < most && m.search(from); count++ {
		out.WriteString(m.text[copied:m.start])
		m.replace(&out, L.Get(3))
		from, copied = m.after(), m.end
	}
	out.WriteString(m.text[copied:])
	vm.reserve(L, out.Len())
	return Results(L, lua.LString(out.String()), lua.LNumber(count))
}

func (m *matcher) replace(out *strings.Builder, with lua.LValue) {
	L, whole := m.L, m.text[m.start:m.end]
	write := func(value lua.LValue) {
		text, ok := Text(value)
		if lua.LVIsFalse(value) {
			text = whole
		} else if !ok {
			raise(L, "invalid replacement value (a %s)", value.Type())
		}
		m.vm.grow(L, out.Len()+len(text))
		out.WriteString(text)
	}
	switch with.(type) {
	case *lua.LTable:
		write(L.GetTable(with, m.captured(0)))
	case *lua.LFunction:
		L.Push(with)
		L.Call(m.pushCaptures(1), 1)
		write(L.Get(-1))
		L.Pop(1)
	default:
		for template, _ := Text(with); template != ""; {
			literal, rest, _ := strings.Cut(template, "%")
			switch write(lua.LString(literal)); {
			case rest == "":
				return
			case rest[0] == '0':
				write(lua.LString(whole))
			case escapes['d'].has(rest[0]):
				write(m.captured(int(rest[0] - '1')))
			default:
				out.WriteByte(rest[0])
			}
			template = rest[1:]
		}
	}
}
