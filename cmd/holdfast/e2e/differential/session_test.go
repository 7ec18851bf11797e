package differential

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/e2e/internal/dataset"
	"github.com/holdfast-kv/holdfast/core/resp"
)

// session is one connection to each server, and the generators to drive them.
type session struct {
	*gen
	t               *testing.T
	holdfast, redis dataset.Exchange
	commands        []func(*gen) command
	// history is all that Holdfast was sent, for the report of a difference.
	history [][]string
}

// ours sends a command to Holdfast alone. Arguments are as for cmd.
func (s *session) ours(args ...any) resp.Value {
	request := words(args...)
	s.history = append(s.history, request)
	return s.holdfast(request...)
}

// theirs sends a command to Redis alone.
func (s *session) theirs(args ...any) resp.Value { return s.redis(words(args...)...) }

// send sends a command to both servers, compares the replies and returns Holdfast's.
func (s *session) send(c command) resp.Value {
	ours := s.ours(c.args)
	s.expect(c.compare, ours, s.theirs(c.args))
	return ours
}

// anyCommand draws a command from the families of this run, and may spoil it.
func (s *session) anyCommand() command {
	c := s.commands[s.IntN(len(s.commands))](s.gen)
	if s.oneIn(10) {
		return s.spoil(c)
	}
	return c
}

func (s *session) expect(compare comparer, ours, theirs resp.Value) {
	if !agree(compare, ours, theirs) {
		s.fail("the replies differ\nHoldfast: %c %v\nRedis:    %c %v", ours.Kind, ours, theirs.Kind, theirs)
	}
}

// agree holds errors to their exact text, whatever compare would allow.
func agree(compare comparer, ours, theirs resp.Value) bool {
	if ours.Kind == resp.Error || theirs.Kind == resp.Error {
		return identical(ours, theirs) || ours.Kind == theirs.Kind && newerErrors[theirs.Text] == ours.Text
	}
	return compare(ours, theirs)
}

// newerErrors maps error texts of Redis 7.0 to those that replaced them in 7.2.
// A family adds to it from its init function.
var newerErrors = map[string]string{}

// fail ends the test, showing the last command and what led to the state of its keys.
func (s *session) fail(format string, args ...any) {
	last := s.history[len(s.history)-1]
	sharesKey := func(arg string) bool { return strings.Contains(arg, ":") && slices.Contains(last, arg) }
	var related []string
	for i, request := range s.history {
		if i >= len(s.history)-8 || slices.ContainsFunc(request, sharesKey) {
			related = append(related, fmt.Sprintf("%6d %.70q", i, request))
		}
	}
	s.t.Fatalf("with -seed %d, after\n%s\n%s", *seed, strings.Join(related[max(len(related)-25, 0):], "\n"), fmt.Sprintf(format, args...))
}

// groups counts how often each run of size texts occurs.
func groups(flat []string, size int) map[string]int {
	counts := map[string]int{}
	for group := range slices.Chunk(flat, size) {
		counts[fmt.Sprintf("%q", group)]++
	}
	return counts
}

// expectDrawnFrom checks a random choice of elements, each of size texts.
func (s *session) expectDrawnFrom(drawn, all []string, size int, distinct bool) {
	present := groups(all, size)
	for element, times := range groups(drawn, size) {
		if present[element] == 0 || distinct && times > 1 {
			s.fail("%s was drawn %d times from %q", element, times, all)
		}
	}
}

// scan walks a cursor to its end on each server, and compares the elements found,
// each of size texts. The cursor goes between head and options.
func (s *session) scan(head, options []string, size int) {
	options = words(options, s.maybe("COUNT", s.between(1, 20)))
	walk := func(send func(args ...any) resp.Value) resp.Value {
		var found []string
		for cursor := "0"; ; {
			page := send(head, cursor, options)
			if len(page.Elements) != 2 {
				return page
			}
			found = append(found, texts(page.Elements[1])...)
			if cursor = page.Elements[0].Text; cursor == "0" {
				return resp.Value{Kind: resp.Bulk, Text: fmt.Sprint(slices.Sorted(maps.Keys(groups(found, size))))}
			}
		}
	}
	s.expect(identical, walk(s.ours), walk(s.theirs))
}

// sameScanPage compares the elements of one page if both servers finished with
// it. Otherwise they may have started anywhere.
func sameScanPage(elements comparer) comparer {
	return func(ours, theirs resp.Value) bool {
		if len(ours.Elements) != 2 || len(theirs.Elements) != 2 || !sameShape(ours.Elements[0], theirs.Elements[0]) {
			return false
		}
		unfinished := ours.Elements[0].Text != "0" || theirs.Elements[0].Text != "0"
		return unfinished || elements(ours.Elements[1], theirs.Elements[1])
	}
}
