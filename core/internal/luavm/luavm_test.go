package luavm

import (
	"encoding/json"
	"errors"
	"strings"
	"testing"
	"time"

	lua "github.com/yuin/gopher-lua"
)

var errSlow = errors.New("too slow")

func limits(patience time.Duration) Limits {
	return Limits{Memory: 512 << 20, Check: func(elapsed time.Duration) error {
		if elapsed > patience {
			return errSlow
		}
		return nil
	}}
}

// script compiles source, and returns a function that runs it. A script that is
// too slow gives nil. Any other error fails the test.
func script(tb testing.TB, patience time.Duration, source string) func(testing.TB, ...string) lua.LValue {
	vm := New()
	vm.SetGlobal("try", vm.root.NewFunction(func(L *lua.LState) int {
		problem := vm.try(L)
		if problem == nil {
			return L.GetTop()
		} else if strings.Contains(problem.String(), "runtime error:") {
			Throw(L, problem)
		}
		return Results(L, lua.LFalse)
	}))
	fn, err := vm.Compile(source, "test")
	if err != nil {
		tb.Fatal(err)
	}
	return func(tb testing.TB, texts ...string) lua.LValue {
		var args []lua.LValue
		for _, text := range texts {
			args = append(args, lua.LString(text))
		}
		result, failure := vm.Run(fn, limits(patience), args...)
		if failure != nil && failure.Value != lua.LString(errSlow.Error()) {
			tb.Fatalf("%q: %v", texts, failure.Value)
		}
		return result
	}
}

func TestSequenceOutgrowsTheSlice(t *testing.T) {
	got := script(t, time.Hour, `
		local t, n = {}, 2^20 + 5
		for i = 1, n - 1 do t[#t + 1] = i end
		table.insert(t, n)
		local seen = 0
		for i, v in ipairs(t) do seen = v end
		return table.concat({#t - n, seen - n, table.remove(t, 1), #t - n, t[#t] - n}, ' ')`)(t)
	if got != lua.LString("0 0 1 -1 0") {
		t.Errorf("got %v", got)
	}
}

func FuzzJSON(f *testing.F) {
	run := script(f, time.Minute, `
		local ok, value = try(cjson.decode, ...)
		if not ok then return false end
		local ok, text = try(cjson.encode, value)
		assert(not ok or #cjson.encode(cjson.decode(text)) == #text)
		return true`)
	for _, seed := range []string{`{"a":[1,-2.5e3,null,true],"b":"\u00e9\ud83d\ude00\n"}`, `[0x1f,nan,-inf]`, `"\`, `[[`} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		// Go also takes lone surrogates and deeper nesting.
		mustDecode := json.Valid([]byte(text)) && len(text) < 2000 && !strings.Contains(strings.ToLower(text), `\ud`)
		if run(t, text) == lua.LFalse && mustDecode {
			t.Errorf("%q was refused", text)
		}
	})
}

func FuzzMessagePack(f *testing.F) {
	run := script(f, time.Minute, `
		-- As in Redis, a table at depth 16 is packed as nil, which cannot be unpacked as a key.
		local function loses_key(value, depth)
			if type(value) ~= 'table' or depth == 16 then return false end
			for k, v in pairs(value) do
				if type(k) == 'table' and depth == 15 or loses_key(k, depth + 1) or loses_key(v, depth + 1) then return true end
			end
			return false
		end
		local ok, _, value = try(cmsgpack.unpack_one, ...)
		if ok then
			local unpacked, rest = try(cmsgpack.unpack_one, cmsgpack.pack(value))
			assert((unpacked and rest == -1) ~= loses_key(value, 0))
		end`)
	for _, seed := range []string{"\x93\x01\xc0\x81\xa1a\xdc\x00\x01\x05", "\xdd\xff\xff\xff\xff", "\xd3\xff\xff\xff\x00\x00\x00\x00\x00", "\x81\xc0\x01"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, data string) { run(t, data) })
}

func FuzzStruct(f *testing.F) {
	run := script(f, time.Minute, `
		local layout, data = ...
		try(struct.pack, layout, #data, data, -1, data)
		local fixed, size = try(struct.size, layout)
		local values = {try(struct.unpack, layout, data)}
		assert(not (fixed and values[1]) or values[#values] == size + 1)`)
	f.Add(">!4bi3xd", "0123456789abcdefghijklmnop")
	f.Add("Bc0s", "\x02abc\x00")
	f.Fuzz(func(t *testing.T, layout, data string) { run(t, layout, data) })
}

func FuzzPatternAndFormat(f *testing.F) {
	run := script(f, 50*time.Millisecond, `
		local text, pattern = ...
		try(string.format, pattern, 1.5, text, -1)
		try(string.gsub, text, pattern, text)
		local ok, same = try(string.gsub, text, pattern, '%0')
		assert(not ok or same == text)`)
	f.Add("key:12 (a(b))", "^(%a+):(%d-)()%f[%s].%b()$")
	f.Add("abab", "([^%]-a]?.)%1")
	f.Add("x", "%-5.2f %q %05d")
	f.Fuzz(func(t *testing.T, text, pattern string) { run(t, text, pattern) })
}

func FuzzCompile(f *testing.F) {
	f.Add("local a, b = 1, {f = #'x' .. 2, ...} for i = 1, '2' do a, b.f = b.f, a end return pcall(error, a)")
	f.Add("for k in next, {1} do repeat local f = function() return k end until f() end")
	vm := New()
	f.Fuzz(func(t *testing.T, source string) {
		fn, err := vm.Compile(source, "fuzz")
		if err == nil {
			vm.Run(fn, limits(10*time.Millisecond))
		} else if strings.Contains(err.Error(), "runtime error:") && !strings.Contains(source, "runtime error:") {
			t.Error(err)
		}
		if vm.depth != 0 || len(vm.resumed) != 0 {
			t.Errorf("%d calls and %d coroutines are left", vm.depth, len(vm.resumed))
		}
	})
}
