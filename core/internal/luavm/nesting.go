package luavm

import (
	"fmt"
	"strings"

	"github.com/yuin/gopher-lua/parse"
)

// maxOpenTokens is far above what maxSyntaxDepth lets through, since checkNesting
// counts only roughly.
const maxOpenTokens = 10 * maxSyntaxDepth

// checkNesting refuses source that would make the parser's stack huge. That takes
// hundreds of bytes for each open bracket, block or operator, and comes before the
// rewriter can measure the depth.
func checkNesting(source, name string) error {
	if len(source) <= maxOpenTokens {
		return nil
	}
	scanner, lexer := parse.NewScanner(strings.NewReader(source), name), new(parse.Lexer)
	// levels has the value of open at the start of each unclosed bracket or block.
	open, levels := 0, []int{0}
	for {
		token, err := scanner.Scan(lexer)
		if err != nil || token.Type == parse.EOF {
			return nil //nolint:nilerr // the parser stops there too, and reports it
		}
		switch token.Type {
		case '(', '[', '{', parse.TFunction, parse.TDo, parse.TIf, parse.TRepeat:
			open++
			levels = append(levels, open)
		case ')', ']', '}', parse.TEnd, parse.TUntil:
			if last := len(levels) - 1; last > 0 {
				open, levels = levels[last]-1, levels[:last]
			}
		case '-', '#', '^', parse.TNot, parse.T2Comma:
			open++
		case ',', ';', '=', parse.TThen, parse.TWhile, parse.TFor, parse.TReturn:
			open = levels[len(levels)-1]
		}
		if open > maxOpenTokens {
			return fmt.Errorf("%s:%d: chunk has too many syntax levels", name, token.Pos.Line)
		}
	}
}
