package scripting

import (
	"flag"
	"math/rand/v2"
	"regexp"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

var programs = flag.Int("programs", 1000, "how many random programs to compare with Redis")

// prologue hides the sign of zero, which gopher-lua drops.
const prologue = `local out, t, a, b, c = {}, {}, 1
local function note(...) for i = 1, select('#', ...) do local v = select(i, ...) out[#out + 1] = (type(v) == 'table' or type(v) == 'function') and type(v) or tostring(v == 0 and 0 or v) end end
local function all(...) return ... end
local function num(v) return (tonumber(v) or 0) + 0 end
local later = all
`

// grammar makes programs that raise no error by accident. The first choices of a
// symbol, up to an empty one, are those that do not recurse.
var grammar = map[string][]string{
	"V": {"a", "b", "c"},
	"E": {
		"nil", "true", "false", "2", "'s'", "$V", "$V", "$V", "t.x", "t[1]", "...", "",
		"$E and $E", "$E or $E", "$E and $E or $E", "($E)", "not $E", "($E) == ($E)", "($E) ~= ($E)", "(num(($E)) < num(($E)))",
		"all($L)", "(num(($E)) + num(($E)))", "-num(($E))", "(num(($E)) .. 'x')", "({$L})[2]", "({$E, x = $E}).x", "t[$E]",
		"select('#', $L)", "(function(a, ...) $B return $L end)($L)",
	},
	"L": {"$E", "$E, $E", "$E, $E, $E"},
	"T": {"$V", "$V", "t.x", "t[1]"},
	"S": {
		"local $V", "local $V, $V", "local $V = $E", "local $V, $V = $L", "$T = $E", "$V = $E", "$T, $T = $L", "note($L)", "note(a, b, c)", "note(later())", "",
		"if $E then $B end", "if $E then $B else $B end", "if $E then $B elseif $E then $B end", "do $B end",
		"for $V = 1, 2 do $B end", "for $V, $V in ipairs{4, 5} do $B if $E then break end $B end",
		"do local n = 0 while n < 2 do n = n + 1 $B if $E then break end $B end end", "do local n = 0 repeat n = n + 1 $B until n > 1 or $E end",
		"pcall(function(...) $B error() end, $L)", "later = function() local v = $V $V = 3 return v end",
		"while true do if $E then $B break end $B break end", "do local n = 0 while ($E or 1) and n < 2 do n = n + 1 $B end end",
		"do local function f(c, ...) $B return $L end note(f($L)) end",
	},
	"B": {"$S;", "$S; $S;", "$S; $S; $S;"},
}

var symbol = regexp.MustCompile(`\$[A-Z]`)

func expand(random *rand.Rand, template string, depth int) string {
	return symbol.ReplaceAllStringFunc(template, func(name string) string {
		choices := grammar[name[1:]]
		for i, choice := range choices {
			if choice == "" && depth <= 0 {
				choices = choices[:i]
			}
		}
		for {
			if choice := choices[random.IntN(len(choices))]; choice != "" {
				return expand(random, choice, depth-1)
			}
		}
	})
}

// Random programs find the places where gopher-lua's compiler needs a rewrite.
func TestRandomProgramsRunAsInRedis(t *testing.T) {
	server := harness.Start(t, "--busy-reply-threshold", "3000")
	theirs, ours, killer := harness.StartRedis(t).Client(), server.Client(), server.Client()
	go func() { // so that a loop compiled wrongly fails like any other fault
		for range time.Tick(time.Second) {
			if _, err := killer.Try("SCRIPT", "KILL"); err != nil {
				return
			}
		}
	}()
	random, failures := rand.New(rand.NewPCG(1, 1)), 0
	for i := 0; i < *programs && failures < 8; i++ {
		body := expand(random, "$B $B", 2 + 4*i / *programs)
		request := []string{"EVAL", prologue + body + " note(a, b, c, t.x, t[1], later()) return out", "0"}
		if got, want := harness.Text(ours.Do(request...)), harness.Text(theirs.Do(request...)); got != want {
			t.Errorf("%s\n got %s\nwant %s", body, got, want)
			failures++
		}
	}
}
