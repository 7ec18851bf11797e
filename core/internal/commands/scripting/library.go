package scripting

import (
	"errors"
	"slices"
	"strings"
	"time"

	lua "github.com/yuin/gopher-lua"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/luavm"
)

const (
	loadTimeout = 500 * time.Millisecond
	errBadName  = engine.Error("ERR Library names can only contain letters, numbers, or underscores(_) and must be at least one character long")
)

// library is loaded source and the functions that it has registered.
type library struct {
	name, source string
	functions    []*program
	codeBytes    int
}

func validName(name string) bool {
	return name != "" && strings.Trim(name, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_") == ""
}

func parseLibrary(source []byte) (name string, body []byte, err error) {
	if !hasShebang(source) {
		return "", nil, engine.Error("ERR Missing library metadata")
	}
	words, body, ok := splitShebang(source)
	if !ok {
		return "", nil, engine.Error("ERR Invalid library metadata")
	}
	for i, word := range words[1:] {
		key, value, ok := strings.Cut(word, "=")
		if !ok || !strings.EqualFold(key, "name") {
			return "", nil, engine.Errorf("Invalid metadata value given: %s", word)
		} else if i > 0 {
			return "", nil, engine.Error("ERR Invalid metadata value, name argument was given multiple times")
		}
		name = value
	}
	switch language := words[0][len("#!"):]; {
	case len(words) == 1:
		return "", nil, engine.Error("ERR Library name was not given")
	case !validName(name):
		return "", nil, errBadName
	case !strings.EqualFold(language, "lua"):
		return "", nil, engine.Errorf("Engine '%s' not found", language)
	}
	return name, body, nil
}

// build runs a library's source. Stored source has no time limit, because a busy
// machine must not keep it from loading again.
func (h *host) build(source []byte, stored bool) (*library, error) {
	name, body, err := parseLibrary(source)
	if err != nil {
		return nil, err
	}
	if h.functionVM == nil {
		vm := h.newVM(false)
		api := h.newAPI(vm, map[string]lua.LGFunction{"register_function": h.register})
		h.functionVM, h.loadGlobals = vm, vm.Strict(tagged(vm, "redis", vm.Freeze(vm.Strict(api))))
	}
	vm := h.functionVM
	code, err := vm.Compile(string(body), "user_function")
	if err != nil {
		return nil, engine.Errorf("Error compiling function: %v", err)
	}
	built := &library{name: name, source: string(source), codeBytes: luavm.CodeSize(code.Proto)}
	h.loading = built
	restore := vm.UseGlobals(h.loadGlobals)
	_, failure := vm.Run(code, luavm.Limits{Memory: h.memoryLimit(), Check: func(elapsed time.Duration) error {
		if elapsed > loadTimeout && !stored {
			return errors.New("FUNCTION LOAD timeout")
		}
		return nil
	}})
	restore()
	h.loading = nil
	if failure != nil {
		text, _ := describeFailure(failure)
		return nil, engine.Errorf("Error registering functions: %s", text)
	} else if len(built.functions) == 0 {
		return nil, engine.Error("ERR No functions registered")
	}
	return built, nil
}

// register is redis.register_function.
func (h *host) register(L *lua.LState) int {
	if h.loading == nil {
		refuse(L, "redis.register_function can only be called on FUNCTION LOAD command")
	}
	var p *program
	switch L.GetTop() {
	case 1:
		p = namedArguments(L)
	case 2:
		p = &program{name: textArgument(L, L.Get(1), "first"), code: codeArgument(L, L.Get(2), "second")}
	default:
		refuse(L, "wrong number of arguments to redis.register_function")
	}
	if !validName(p.name) {
		throw(L, errBadName)
	}
	if slices.ContainsFunc(h.loading.functions, func(other *program) bool { return other.name == p.name }) {
		refuse(L, "Function already exists in the library")
	}
	h.loading.functions = append(h.loading.functions, p)
	return 0
}

func textArgument(L *lua.LState, value lua.LValue, which string) string {
	text, ok := luavm.Text(value)
	if !ok {
		refuse(L, which+" argument"+givenIfNamed(L)+" to redis.register_function must be a string")
	}
	return text
}

func codeArgument(L *lua.LState, value lua.LValue, which string) *lua.LFunction {
	code, ok := value.(*lua.LFunction)
	if !ok {
		refuse(L, which+" argument"+givenIfNamed(L)+" to redis.register_function must be a function")
	}
	return code
}

// givenIfNamed is the word by which Redis's errors for the two forms differ.
func givenIfNamed(L *lua.LState) string {
	if L.GetTop() == 1 {
		return " given"
	}
	return ""
}

func namedArguments(L *lua.LState) *program {
	table, ok := L.Get(1).(*lua.LTable)
	if !ok {
		refuse(L, "calling redis.register_function with a single argument is only applicable to Lua table (representing named arguments).")
	}
	p, named := new(program), false
	for key, value := table.Next(lua.LNil); key != lua.LNil; key, value = table.Next(key) {
		name, ok := luavm.Text(key)
		if !ok {
			refuse(L, "named argument key given to redis.register_function is not a string")
		}
		switch name = strings.ToLower(name); name {
		case "function_name":
			p.name, named = textArgument(L, value, name), true
		case "description":
			p.description = new(textArgument(L, value, name))
		case "callback":
			p.code = codeArgument(L, value, name)
		case "flags":
			p.flags = flagsArgument(L, value)
		default:
			refuse(L, "unknown argument given to redis.register_function")
		}
	}
	if !named {
		refuse(L, "redis.register_function must get a function name argument")
	} else if p.code == nil {
		refuse(L, "redis.register_function must get a callback argument")
	}
	return p
}

func flagsArgument(L *lua.LState, value lua.LValue) (declared flags) {
	list, ok := value.(*lua.LTable)
	if !ok {
		refuse(L, "flags argument to redis.register_function must be a table representing function flags")
	}
	for i := 1; luavm.Element(list, i) != lua.LNil; i++ {
		if name, _ := luavm.Text(luavm.Element(list, i)); !declared.add(strings.ToLower(name)) {
			refuse(L, "unknown flag given")
		}
	}
	return declared
}
