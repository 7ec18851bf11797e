package scripting

import (
	"reflect"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

const show = `local function show(...) local t = {...} for i = 1, select('#', ...) do t[i] = tostring(t[i]) end return table.concat(t, ' ') .. ';' end `

func TestLanguageIsRedis(t *testing.T) {
	theirs, ours := harness.StartRedis(t).Client(), harness.Start(t).Client()
	for _, protocol := range []string{"2", "3"} {
		theirs.Must("HELLO", protocol)
		ours.Must("HELLO", protocol)
		for line := range strings.Lines(harness.ReadFile(t, "testdata/language.txt")) {
			if line = strings.TrimSpace(line); line == "" || strings.HasPrefix(line, "--") {
				continue
			}
			request := []string{"EVAL", show + line, "0", "4"}
			if got, want := ours.Do(request...), theirs.Do(request...); !reflect.DeepEqual(got, want) {
				t.Errorf("RESP%s: %s\n got %v\nwant %v", protocol, line, got, want)
			}
		}
	}
}

func TestRunawayScriptsFail(t *testing.T) {
	client := harness.Start(t, "--proto-max-bulk-len", "1mb").Client()
	for script, want := range map[string]string{
		"local function f() return 1 + f() end return f()":                                      "stack overflow",
		"local t = setmetatable({}, {__index = function(t, k) return t[k] end}) return t.x":     "stack overflow",
		"local function f() ('x'):gsub('.', f) end f()":                                         "stack overflow",
		"local function f() error(select(2, pcall(f)), 0) end f()":                              "stack overflow",
		"local function f() error(select(2, coroutine.resume(coroutine.create(f))), 0) end f()": "stack overflow",
		"return unpack({}, 1, 2^40)":                                                            "too many results",
		"return string.rep('ab', 2^52)":                                                         "not enough memory",
		"local s = 'x' while true do s = s .. s end":                                            "not enough memory",
		"local t = {} for i = 1, 1e9 do pcall(function() t[i] = ('x'):rep(1e6) end) end":        "not enough memory",
		"return " + strings.Repeat("{", 1e5) + strings.Repeat("}", 1e5):                         "too many syntax levels",
		"return cmsgpack.unpack(('\\145'):rep(1e6))":                                            "nested more than 1000",
		"cjson.decode_max_depth(2^30) return cjson.decode(('['):rep(1e6))":                      "too many nested",
		"local t = ('x'):rep(1e6) for i = 1, 60 do t = {t, t} end return t":                     "too large",
	} {
		client.WantError(want, "EVAL", script, "0")
	}
	client.Want("1", "EVAL", "return 1", "0")
}
