package policies

import (
	"strings"
	"testing"
	"time"
)

// Each body is a hook that gopher-lua alone runs wrongly.
func TestScriptsMeanWhatLuaSays(t *testing.T) {
	for name, c := range map[string]struct{ body, want string }{
		"swap":            {`local a, b = 1, 2 a, b = b, a print(a, b)`, "2 1"},
		"loaded swap":     {`print(loadstring("local a, b = 1, 2 a, b = b, a return a, b")())`, "2 1"},
		"if false":        {`local n = 0 for _ in ipairs{1, 2, 3} do if false then n = 100 end n = n + 1 end print(n)`, "3"},
		"failed pcall":    {`local n = 0 local function add() n = n + 1 end pcall(error, "x") add() print(n)`, "1"},
		"logged number":   {`print(0.1 + 0.2, 1e15, 1 / 0)`, "0.3 1e+15 inf"},
		"joined number":   {`print(1 / 3 .. "", tostring(2 ^ 53))`, "0.33333333333333 9.007199254741e+15"},
		"format":          {`print(string.format("%g %i", 1 / 3, 7))`, "0.333333 7"},
		"leading zero":    {`print("010" + 0, 0010)`, "10 10"},
		"option as bound": {`local n = 0 for i = 1, "3" do n = n + i end print(n)`, "6"},
		"day's name":      {`print(os.date("!%a %j %u %V %%"))`, "Sun 060 7 09 %"},
		"day of the year": {`print(os.date("!*t").yday, os.date("!%c", 0))`, "60 Thu Jan  1 00:00:00 1970"},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, "function should_save() "+c.body+" end")
			r.after(time.Second)
			if got := strings.Join(r.said, "\n"); got != "log: "+c.want {
				t.Errorf("said %q, want %q", got, c.want)
			}
		})
	}
}

func TestScriptsAreSparedWhatRedisAddsToLua(t *testing.T) {
	r := newRig(t, `
		function string.twice(s) return s .. s end
		local _, problem = pcall(error, {err = "x"})
		pcall, tostring = nil, nil
		function should_save(state)
			print(("a"):twice(), type(problem), undefined, cjson)
			return state.watched.none.count
		end`)
	r.after(time.Second)
	if r.heard("log: aa table nil nil") != 1 || r.heard("p.lua:7: attempt to index a non-table object(nil) with key 'count'") != 1 {
		t.Errorf("said %q", r.said)
	}
}

func TestUnknownDateConversionIsAnError(t *testing.T) {
	if _, err := tryRig(t, `os.date("%Q")`); err == nil || !strings.Contains(err.Error(), "p.lua:1: os.date has no conversion %Q") {
		t.Errorf("got %v", err)
	}
}
