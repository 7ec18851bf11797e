package differential

import (
	"fmt"
	"slices"
	"strconv"
)

// family is a group of commands that work on the same keys. Its maps are keyed
// by command name in lower case. Text after a space tells variants apart, as in
// "spop count"; more variants make a command more frequent.
type family struct {
	name string
	// commands make one command each. The frame also sends spoiled copies of
	// them, and queues them in transactions.
	commands map[string]func(g *gen) command
	// scripts are for what needs several exchanges, such as a SCAN or a random pop.
	scripts map[string]func(s *session)
	// exempt gives the reason why a command has no generator.
	exempt map[string]string
	// mixed families run among the generators of all the others.
	mixed bool
}

var families []family

// register is called from the init function of each family's file.
func register(f family) { families = append(families, f) }

// command is a request, and the way to compare the replies to it.
type command struct {
	args    []string
	compare comparer
	// intact keeps the frame from spoiling the arguments.
	intact bool
}

// cmd builds a command whose replies must be identical. Arguments are strings,
// numbers, or lists of strings, which are spliced in.
func cmd(args ...any) command { return command{args: words(args...), compare: identical} }

// by loosens the comparison of replies that are not errors.
func (c command) by(compare comparer) command {
	c.compare = compare
	return c
}

// unspoiled is for a command that could block, or act differently on the two
// servers, if it were cut short or had a stray word.
func (c command) unspoiled() command {
	c.intact = true
	return c
}

func words(args ...any) []string {
	var flat []string
	for _, arg := range args {
		switch arg := arg.(type) {
		case string:
			flat = append(flat, arg)
		case []string:
			flat = append(flat, arg...)
		case int:
			flat = append(flat, strconv.Itoa(arg))
		case int64:
			flat = append(flat, strconv.FormatInt(arg, 10))
		default:
			panic(fmt.Sprintf("an argument cannot be a %T", arg))
		}
	}
	return flat
}

// spoil makes the mistakes that people make. It never brings in a number, which
// might be an expiry time that passes between the two servers' answers.
func (g *gen) spoil(c command) command {
	if c.intact {
		return c
	}
	args := slices.Clone(c.args)
	stray := g.pick("stray", "", "1x", "nx", "count")
	switch at := 1 + g.IntN(len(args)); {
	case at == len(args):
		args = append(args, stray)
	case g.oneIn(2):
		args = args[:at]
	default:
		args[at] = stray
	}
	c.args = args
	return c
}
