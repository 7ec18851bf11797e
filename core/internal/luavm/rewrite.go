package luavm

import (
	"fmt"
	"slices"
	"strconv"

	lua "github.com/yuin/gopher-lua"
	"github.com/yuin/gopher-lua/ast"
)

// maxSyntaxDepth keeps the recursion of the compiler within bounds. Each operand
// of a chain and each elseif counts as a level.
const maxSyntaxDepth = 1000

// rewriter changes a syntax tree so that gopher-lua gives it Lua 5.1's meaning.
type rewriter struct {
	depth int
	// closures and breaks count those met so far.
	closures, breaks int
}

func (r *rewriter) descend(node ast.PositionHolder) {
	if r.depth++; r.depth > maxSyntaxDepth {
		panic(fmt.Sprintf("%d: chunk has too many syntax levels", node.Line()))
	}
}

// at gives a new node the position of an old one.
func at[T ast.PositionHolder](old ast.PositionHolder, node T) T {
	node.SetLine(old.Line())
	node.SetLastLine(old.LastLine())
	return node
}

func (r *rewriter) block(statements []ast.Stmt) {
	for i, statement := range statements {
		r.descend(statement)
		statements[i] = r.statement(statement)
		r.depth--
	}
}

func (r *rewriter) statement(statement ast.Stmt) ast.Stmt {
	switch s := statement.(type) {
	case *ast.AssignStmt:
		r.list(s.Lhs)
		r.list(s.Rhs)
		return assignThroughTemporaries(s)
	case *ast.LocalAssignStmt:
		r.list(s.Exprs)
		// Only "local function f", which has a last line, may see itself. A spare
		// value keeps "local f = function" from being compiled the same way.
		if len(s.Names) == 1 && len(s.Exprs) == 1 && s.LastLine() == 0 {
			if _, ok := s.Exprs[0].(*ast.FunctionExpr); ok {
				s.Exprs = append(s.Exprs, at(s, &ast.NilExpr{}))
			}
		}
	case *ast.FuncCallStmt:
		r.visit(&s.Expr)
	case *ast.DoBlockStmt:
		r.block(s.Stmts)
	case *ast.WhileStmt:
		// The condition moves behind the start that loopBody adds.
		leave := at(s.Condition, &ast.IfStmt{
			Condition: at(s.Condition, &ast.UnaryNotOpExpr{Expr: s.Condition}), Then: []ast.Stmt{at(s, &ast.BreakStmt{})},
		})
		s.Condition, s.Stmts = at(s, &ast.TrueExpr{}), r.loopBody(s, append([]ast.Stmt{leave}, s.Stmts...))
	case *ast.RepeatStmt:
		r.visit(&s.Condition)
		s.Stmts = r.loopBody(s, s.Stmts)
	case *ast.BreakStmt:
		r.breaks++
	case *ast.GotoStmt, *ast.LabelStmt:
		panic(fmt.Sprintf("%d: Lua 5.1 has no goto", s.Line()))
	case *ast.IfStmt:
		r.visit(&s.Condition)
		r.block(s.Then)
		r.block(s.Else)
	case *ast.NumberForStmt:
		r.visit(&s.Init, &s.Limit, &s.Step)
		s.Init, s.Limit, s.Step = loopBound(s.Init, "initial value"), loopBound(s.Limit, "limit"), loopBound(s.Step, "step")
		s.Stmts = r.loopBody(s, s.Stmts)
	case *ast.GenericForStmt:
		r.list(s.Exprs)
		// The compiler leaves old values where the state and control are left out.
		if len(s.Exprs) > 1 || !isOpenEnded(s.Exprs[0]) {
			s.Exprs = []ast.Expr{callOperator(s, opValues, s.Exprs...)}
		}
		s.Stmts = r.loopBody(s, s.Stmts)
	case *ast.FuncDefStmt:
		r.closures++
		r.visit(&s.Name.Func, &s.Name.Receiver)
		r.block(s.Func.Stmts)
	case *ast.ReturnStmt:
		r.list(s.Exprs)
	}
	return statement
}

func (r *rewriter) list(expressions []ast.Expr) {
	for i := range expressions {
		r.visit(&expressions[i])
	}
}

func (r *rewriter) visit(places ...*ast.Expr) {
	for _, place := range places {
		if *place != nil {
			r.descend(*place)
			*place = r.expression(*place)
			r.depth--
		}
	}
}

func (r *rewriter) expression(expression ast.Expr) ast.Expr {
	switch e := expression.(type) {
	case *ast.NumberExpr:
		number, ok := parseNumber(e.Value) // the compiler would take 0010 for octal
		if !ok {
			panic(fmt.Sprintf("%d: malformed number near '%s'", e.Line(), e.Value))
		}
		e.Value = strconv.FormatFloat(number, 'e', -1, 64)
	case *ast.AttrGetExpr:
		r.visit(&e.Object, &e.Key)
	case *ast.TableExpr:
		for _, field := range e.Fields {
			r.visit(&field.Key, &field.Value)
		}
		return constructor(e)
	case *ast.FuncCallExpr:
		r.visit(&e.Func, &e.Receiver)
		r.list(e.Args)
	case *ast.LogicalOpExpr:
		r.visit(&e.Lhs, &e.Rhs)
	case *ast.RelationalOpExpr:
		r.visit(&e.Lhs, &e.Rhs)
	case *ast.ArithmeticOpExpr:
		r.visit(&e.Lhs, &e.Rhs)
	case *ast.StringConcatOpExpr:
		operands := []ast.Expr{e.Lhs, e.Rhs}
		for next, ok := e.Rhs.(*ast.StringConcatOpExpr); ok; next, ok = next.Rhs.(*ast.StringConcatOpExpr) {
			operands = append(operands[:len(operands)-1], next.Lhs, next.Rhs)
		}
		r.list(operands)
		single(operands[len(operands)-1])
		return single(callOperator(e, opConcat, operands...))
	case *ast.UnaryLenOpExpr:
		r.visit(&e.Expr)
		return single(callOperator(e, opLength, single(e.Expr)))
	case *ast.UnaryMinusOpExpr:
		r.visit(&e.Expr)
	case *ast.UnaryNotOpExpr:
		r.visit(&e.Expr)
	case *ast.FunctionExpr:
		r.closures++
		r.block(e.Stmts)
	}
	return expression
}

func callOperator(old ast.PositionHolder, operator lua.LString, args ...ast.Expr) ast.Expr {
	return at(old, &ast.FuncCallExpr{Func: at(old, &ast.StringExpr{Value: string(operator)}), Args: args})
}

// isOpenEnded reports whether e gives any number of values.
func isOpenEnded(e ast.Expr) bool {
	switch e := e.(type) {
	case *ast.FuncCallExpr:
		return !e.AdjustRet
	case *ast.Comma3Expr:
		return !e.AdjustRet
	}
	return false
}

// single makes e give exactly one value.
func single(e ast.Expr) ast.Expr {
	switch e := e.(type) {
	case *ast.FuncCallExpr:
		e.AdjustRet = true
	case *ast.Comma3Expr:
		e.AdjustRet = true
	}
	return e
}

// assignThroughTemporaries evaluates all before it assigns anything. The compiler
// uses a variable as scratch space for its own new value, which breaks "a, b = b, a".
func assignThroughTemporaries(s *ast.AssignStmt) ast.Stmt {
	if len(s.Lhs) == 1 && len(s.Rhs) == 1 {
		if _, toVariable := s.Lhs[0].(*ast.IdentExpr); !toVariable {
			return s
		}
		switch s.Rhs[0].(type) {
		case *ast.LogicalOpExpr, *ast.FuncCallExpr, *ast.Comma3Expr:
		default:
			return s
		}
	}
	evaluate := at(s, &ast.LocalAssignStmt{})
	temporary := func() ast.Expr {
		name := "(" + strconv.Itoa(len(evaluate.Names)) + ")"
		evaluate.Names = append(evaluate.Names, name)
		return at(s, &ast.IdentExpr{Value: name})
	}
	for _, target := range s.Lhs {
		if field, ok := target.(*ast.AttrGetExpr); ok {
			evaluate.Exprs = append(evaluate.Exprs, field.Object, field.Key)
			field.Object, field.Key = temporary(), temporary()
		}
	}
	evaluate.Exprs = append(evaluate.Exprs, s.Rhs...)
	var steps []ast.Stmt
	for _, target := range s.Lhs {
		steps = append(steps, at(s, &ast.AssignStmt{Lhs: []ast.Expr{target}, Rhs: []ast.Expr{temporary()}}))
	}
	steps = append(steps, evaluate)
	slices.Reverse(steps) // Lua assigns from the right
	return at(s, &ast.DoBlockStmt{Stmts: steps})
}

// partSize is how many positional fields the compiler gets right in one constructor.
const partSize = 25000

// constructor separates positional fields where the compiler's batches of them go
// wrong: next to a named field or an open end, and beyond partSize.
func constructor(e *ast.TableExpr) ast.Expr {
	var positional, named []*ast.Field
	var openEnd []ast.Expr
	for i, field := range e.Fields {
		switch {
		case field.Key != nil:
			single(field.Value)
			named = append(named, field)
		case i == len(e.Fields)-1 && isOpenEnded(field.Value):
			openEnd = append(openEnd, field.Value)
		default:
			single(field.Value)
			positional = append(positional, field)
		}
	}
	if len(positional) < lua.FieldsPerFlush || len(positional) == len(e.Fields) && len(positional) <= partSize {
		return e
	}
	args := []ast.Expr{at(e, &ast.TableExpr{Fields: named}), at(e, &ast.NumberExpr{Value: strconv.Itoa(len(positional))})}
	for part := range slices.Chunk(positional, partSize) {
		args = append(args, at(e, &ast.TableExpr{Fields: part}))
	}
	return single(callOperator(e, opExtend, append(args, openEnd...)...))
}
