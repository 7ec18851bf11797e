package luavm

import "github.com/yuin/gopher-lua/ast"

// loopBody starts a loop with a spare variable. The compiler misdirects a jump back
// to an instruction that is itself a jump, as "if false" and "break" are.
func (r *rewriter) loopBody(loop ast.Stmt, body []ast.Stmt) []ast.Stmt {
	const spare = "(spare)"
	closures, breaks := r.closures, r.breaks
	r.block(body)
	start := []ast.Stmt{at(loop, &ast.LocalAssignStmt{Names: []string{spare}})}
	if r.closures > closures && r.breaks > breaks {
		// A break detaches captured variables only if one of the loop's outermost
		// block was captured before it. This capture never runs.
		read := at(loop, &ast.IdentExpr{Value: spare})
		capture := at(loop, &ast.FunctionExpr{ParList: &ast.ParList{}, Stmts: []ast.Stmt{at(loop, &ast.ReturnStmt{Exprs: []ast.Expr{read}})}})
		start = append(start, at(loop, &ast.IfStmt{Condition: read, Then: []ast.Stmt{at(loop, &ast.ReturnStmt{Exprs: []ast.Expr{capture}})}}))
	}
	return append(start, body...)
}

// loopBound lets a string be a bound, as in "for i = 1, ARGV[1]".
func loopBound(e ast.Expr, role string) ast.Expr {
	if _, literal := e.(*ast.NumberExpr); literal || e == nil {
		return e
	}
	return single(callOperator(e, opBound, e, at(e, &ast.StringExpr{Value: role})))
}
