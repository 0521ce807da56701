package lua

import (
	"fmt"

	"github.com/yuin/gopher-lua/ast"

	"github.com/hearthcache/hearth/node/internal/redis/command"
)

// The functions that rewritten code calls on an operand. No script can spell their names.
const (
	// payOperand pays for reading a string.
	payOperand = "(operand)"
	// payText does too, and writes a number as Lua would, before a concatenation.
	payText = "(text)"
	// payIndex pays for the array that grows when an element is set.
	payIndex = "(index)"
	// payNumber is payOperand before arithmetic, where the interpreter would read "010" as octal.
	payNumber = "(number)"
	// allValues returns its arguments. The interpreter would assign to a local
	// before it has evaluated the rest, and so get "a, b = b, a" wrong.
	allValues = "(values)"
)

// maxDepth bounds nesting, which the compiler handles in quadratic time.
const maxDepth = 100

// rewriter refuses what could run without end, and makes the rest pay as it goes.
type rewriter struct {
	depth int
	// steps counts the statements and expressions, and tables the constructors.
	steps, tables int
	err           error
}

func (r *rewriter) refuse(at ast.PositionHolder, what string) {
	if r.err == nil {
		r.err = fmt.Errorf("%s:%d: Hearth runs no script with %s", chunkName, at.Line(), what)
	}
}

// enter reports whether one more level is allowed. The caller leaves it again.
func (r *rewriter) enter(at ast.PositionHolder) bool {
	if r.depth++; r.depth > maxDepth {
		r.refuse(at, "such deep nesting")
	}
	if r.steps++; r.steps > command.MaxSteps {
		r.refuse(at, "so many statements and expressions")
	}
	return r.err == nil
}

func (r *rewriter) block(statements []ast.Stmt) {
	for _, statement := range statements {
		if r.enter(statement) {
			r.statement(statement)
		}
		r.depth--
	}
}

func (r *rewriter) statement(statement ast.Stmt) {
	switch s := statement.(type) {
	case *ast.AssignStmt:
		for _, target := range s.Lhs {
			if element, ok := target.(*ast.AttrGetExpr); ok {
				r.expressions(element.Object)
				r.pay(payIndex, &element.Key)
			}
		}
		if r.expressions(s.Rhs...); len(s.Lhs) > 1 {
			s.Rhs = []ast.Expr{callOf(allValues, s.Rhs...)}
		}
	case *ast.LocalAssignStmt:
		r.expressions(s.Exprs...)
	case *ast.FuncCallStmt:
		r.expressions(s.Expr)
	case *ast.DoBlockStmt:
		r.block(s.Stmts)
	case *ast.IfStmt:
		r.expressions(s.Condition)
		r.block(s.Then)
		r.block(s.Else)
	case *ast.ReturnStmt:
		r.expressions(s.Exprs...)
	case *ast.FuncDefStmt:
		r.refuse(s, "a function definition")
	default:
		r.refuse(s, "a loop or a goto")
	}
}

func (r *rewriter) expressions(list ...ast.Expr) {
	for _, expression := range list {
		if expression == nil {
			continue
		}
		if r.enter(expression) {
			r.expression(expression)
		}
		r.depth--
	}
}

func (r *rewriter) expression(expression ast.Expr) {
	switch e := expression.(type) {
	case ast.ConstExpr, *ast.IdentExpr, *ast.Comma3Expr:
	case *ast.AttrGetExpr:
		r.expressions(e.Object)
		r.pay(payOperand, &e.Key)
	case *ast.TableExpr:
		r.tables++
		for _, field := range e.Fields {
			if r.expressions(field.Value); field.Key != nil {
				r.pay(payIndex, &field.Key)
			}
		}
	case *ast.FuncCallExpr:
		r.expressions(e.Func, e.Receiver)
		r.expressions(e.Args...)
	case *ast.LogicalOpExpr:
		r.expressions(e.Lhs, e.Rhs)
	case *ast.RelationalOpExpr:
		r.pay(payOperand, &e.Lhs, &e.Rhs)
	case *ast.ArithmeticOpExpr:
		r.pay(payNumber, &e.Lhs, &e.Rhs)
	case *ast.StringConcatOpExpr:
		r.pay(payText, &e.Lhs, &e.Rhs)
	case *ast.UnaryMinusOpExpr:
		r.pay(payNumber, &e.Expr)
	case *ast.UnaryNotOpExpr:
		r.expressions(e.Expr)
	case *ast.UnaryLenOpExpr:
		r.expressions(e.Expr)
	default:
		r.refuse(e, "a function definition")
	}
}

// pay passes each operand through the function of that name, unless it costs no more than its source.
func (r *rewriter) pay(function string, operands ...*ast.Expr) {
	for _, operand := range operands {
		r.expressions(*operand)
		switch (*operand).(type) {
		case *ast.StringExpr:
			continue
		case *ast.NumberExpr, *ast.NilExpr:
			if function == payOperand || function == payNumber {
				continue
			}
		case *ast.StringConcatOpExpr:
			if function == payText { // its parts have paid, and the chain is joined at once
				continue
			}
		}
		call := callOf(function, *operand)
		call.AdjustRet, *operand = true, call
	}
}

func callOf(function string, args ...ast.Expr) *ast.FuncCallExpr {
	name := &ast.IdentExpr{Value: function}
	call := &ast.FuncCallExpr{Func: name, Args: args}
	for _, added := range []ast.Expr{name, call} {
		added.SetLine(args[0].Line())
		added.SetLastLine(args[0].LastLine())
	}
	return call
}
