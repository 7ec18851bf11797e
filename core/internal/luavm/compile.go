package luavm

import (
	"errors"
	"fmt"
	"strings"

	lua "github.com/yuin/gopher-lua"
	"github.com/yuin/gopher-lua/parse"
)

// Compile turns source into a function. name is how errors refer to it.
func (vm *VM) Compile(source, name string) (fn *lua.LFunction, err error) {
	defer func() {
		// The rewriter and gopher-lua's compiler both refuse by panicking.
		if problem := recover(); problem != nil {
			fn, err = nil, fmt.Errorf("%s:%v", name, problem)
		}
	}()
	if err := checkSource(source, name); err != nil {
		return nil, err
	}
	chunk, err := parse.Parse(strings.NewReader(source), name)
	if syntax := (*parse.Error)(nil); errors.As(err, &syntax) {
		line, near := syntax.Pos.Line, syntax.Token[:min(len(syntax.Token), 80)]
		if line == parse.EOF {
			line, near = 1+strings.Count(source, "\n"), "<eof>"
		}
		return nil, fmt.Errorf("%s:%d: %s near '%s'", name, line, syntax.Message, near)
	} else if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	new(rewriter).block(chunk)
	proto, err := lua.Compile(chunk, name)
	if refusal := (*lua.CompileError)(nil); errors.As(err, &refusal) {
		return nil, fmt.Errorf("%s:%d: %s", name, refusal.Line, refusal.Message)
	} else if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	vm.link(proto)
	return vm.root.NewFunctionFromProto(proto), nil
}

// link puts the operators in place of the constants that stand for them. As
// constants they need no name that a script could shadow.
func (vm *VM) link(proto *lua.FunctionProto) {
	// The compiler leaves room for a thousand instructions in every function.
	proto.Code = append([]uint32(nil), proto.Code...)
	proto.DbgSourcePositions = append([]int(nil), proto.DbgSourcePositions...)
	for i, constant := range proto.Constants {
		if name, ok := constant.(lua.LString); ok && vm.operators[name] != nil {
			proto.Constants[i] = vm.operators[name]
		}
	}
	for _, inner := range proto.FunctionPrototypes {
		vm.link(inner)
	}
}

// CodeSize estimates the memory that compiled code takes.
func CodeSize(proto *lua.FunctionProto) int {
	const perFunction, perInstruction, perConstant = 1024, 12, 48
	size := perFunction + perInstruction*len(proto.Code) + perConstant*len(proto.Constants)
	for _, constant := range proto.Constants {
		text, _ := constant.(lua.LString)
		size += len(text)
	}
	for _, inner := range proto.FunctionPrototypes {
		size += CodeSize(inner)
	}
	return size
}
