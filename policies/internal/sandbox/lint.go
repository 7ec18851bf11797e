package sandbox

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	lua "github.com/yuin/gopher-lua"
)

// lint warns of what would make a script quietly do less than its author meant.
func (m *machine) lint(source Source, declared Reply, api *lua.LTable, returned lua.LValue) {
	var warnings []string
	warn := func(format string, args ...any) { warnings = append(warnings, m.name+fmt.Sprintf(format, args...)) }

	m.lua.G.Global.ForEach(func(key, value lua.LValue) {
		function, ok := value.(*lua.LFunction)
		name := key.String()
		if !ok || function.IsG || slices.Contains(hooks, name) {
			return
		}
		if near := nearest(name, hooks); near != "" {
			warn(":%d: %s is not a hook; did you mean %s?", function.Proto.LineDefined, name, near)
		} else if prefix, _, _ := strings.Cut(name, "_"); prefix == "should" || prefix == "on" || prefix == "keep" {
			warn(":%d: %s is not a hook; the hooks are %s", function.Proto.LineDefined, name, strings.Join(hooks, ", "))
		}
	})
	module, _ := returned.(*lua.LTable)
	for _, hook := range hooks {
		local := regexp.MustCompile(`(?m)^[ \t]*local\s+(function\s+)?` + hook + `\b`)
		if !slices.Contains(declared.Hooks, hook) &&
			(local.MatchString(source.Text) || api.RawGetString(hook) != lua.LNil || module != nil && module.RawGetString(hook) != lua.LNil) {
			warn(": %s is never called, because it is not a global function", hook)
		}
	}
	for _, pattern := range slices.Concat(declared.Watch, declared.Durable) {
		if !utf8.ValidString(pattern) && !utf8.ValidString(source.Text) {
			warn(": the pattern %q is in a legacy code page, and will not match keys in UTF-8; save the file as UTF-8", pattern)
		}
	}
	for key := range source.Options {
		// The value may be a secret.
		if !regexp.MustCompile(`(^|\W)` + regexp.QuoteMeta(strings.ToValidUTF8(key, "?")) + `($|\W)`).MatchString(source.Text) {
			warn(": the script does not mention the option %s", key)
		}
	}
	if len(warnings)+len(declared.Hooks)+len(declared.Durable) == 0 {
		warn(": the script defines no hook")
	}
	slices.Sort(warnings)
	for _, warning := range warnings {
		m.say(Warning, warning)
	}
}

// unknownField is the __index of a state.
func (m *machine) unknownField(L *lua.LState) int {
	name, fields := L.Get(2).String(), stateFields(&State{}, m.now)
	if _, known := fields[name]; known || m.warned[name] || len(m.warned) >= maxMessages {
		return 0
	}
	m.warned[name] = true
	text := fmt.Sprintf("%s state has no field %s", L.Where(1), name)
	if near := nearest(name, slices.Sorted(maps.Keys(fields))); near != "" {
		text += "; did you mean " + near + "?"
	}
	m.say(Warning, text)
	return 0
}

// nearest returns the candidate that name is most likely a slip for, or "".
func nearest(name string, candidates []string) (best string) {
	plain := func(s string) string { return strings.ToLower(strings.ReplaceAll(s, "_", "")) }
	least := min(3, len(name)/2)
	for _, candidate := range candidates {
		if edits := editDistance(plain(name), plain(candidate)); edits < least {
			best, least = candidate, edits
		}
	}
	return best
}

func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0]++
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
