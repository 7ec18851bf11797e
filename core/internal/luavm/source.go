package luavm

import (
	"fmt"
	"strings"

	"github.com/yuin/gopher-lua/parse"
)

const (
	// maxOpenTokens is far above what maxSyntaxDepth lets through, since checkSource
	// counts only roughly. The parser's stack takes hundreds of bytes for each open
	// bracket, block or operator, before the rewriter can measure the depth.
	maxOpenTokens = 10 * maxSyntaxDepth
	// maxTokens bounds the syntax tree, which takes some 130 bytes for each.
	maxTokens = 1_000_000
	// maxConstantSearch bounds the compiler's time to a few seconds. For each name
	// or literal, it searches all those that the function has had so far.
	maxConstantSearch = 500_000_000
)

// level is an unclosed bracket or block.
type level struct {
	// open counts the tokens that were open at its start.
	open int
	// constants are the names and literals of the function that it lies in.
	constants map[string]struct{}
}

// checkSource refuses source that would take too much memory or time to compile.
func checkSource(source, name string) error {
	if len(source) <= maxOpenTokens {
		return nil
	}
	scanner, lexer := parse.NewScanner(strings.NewReader(source), name), new(parse.Lexer)
	open, search, levels := 0, 0, []level{{constants: map[string]struct{}{}}}
	for tokens := 1; ; tokens++ {
		token, err := scanner.Scan(lexer)
		if err != nil || token.Type == parse.EOF {
			return nil //nolint:nilerr // the parser stops there too, and reports it
		}
		inner := levels[len(levels)-1]
		switch token.Type {
		case parse.TFunction:
			inner.constants = map[string]struct{}{}
			fallthrough
		case '(', '[', '{', parse.TDo, parse.TIf, parse.TRepeat:
			open++
			levels = append(levels, level{open, inner.constants})
		case ')', ']', '}', parse.TEnd, parse.TUntil:
			if len(levels) > 1 {
				open, levels = inner.open-1, levels[:len(levels)-1]
			}
		case '-', '#', '^', parse.TNot, parse.T2Comma:
			open++
		case ',', ';', '=', parse.TThen, parse.TWhile, parse.TFor, parse.TReturn:
			open = inner.open
		case parse.TIdent, parse.TNumber, parse.TString:
			inner.constants[token.Str] = struct{}{}
			search += len(inner.constants)
		}
		switch {
		case open > maxOpenTokens:
			return fmt.Errorf("%s:%d: chunk has too many syntax levels", name, token.Pos.Line)
		case tokens > maxTokens:
			return fmt.Errorf("%s:%d: chunk has more than %d tokens", name, token.Pos.Line, maxTokens)
		case search > maxConstantSearch:
			return fmt.Errorf("%s:%d: function has too many different constants; pass data as arguments", name, token.Pos.Line)
		}
	}
}
