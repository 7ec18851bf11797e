// Package sdktest holds the conformance suites for strategies and targets. A
// suite is a list of cases, which [Run] runs from go test, and which
// "holdfast plugin test" runs on any executable.
package sdktest

import (
	"context"
	"errors"
	"testing"
	"time"
)

// caseTimeout turns a plugin that hangs into a failed case.
const caseTimeout = 2 * time.Minute

// Case is one check. Cases do not depend on each other.
type Case struct {
	// Name states the rule that is checked.
	Name string
	// Run returns nil if the plugin keeps the rule.
	Run func(ctx context.Context) error
}

// Check runs the case under a time limit.
func (c Case) Check(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, caseTimeout)
	defer cancel()
	return c.Run(ctx)
}

type skipError string

func (e skipError) Error() string { return string(e) }

// Skip is the result of a case that does not apply to the plugin.
func Skip(reason string) error { return skipError(reason) }

// Skipped reports whether err came from [Skip].
func Skipped(err error) bool {
	var skip skipError
	return errors.As(err, &skip)
}

// Run runs each case as a subtest.
func Run(t *testing.T, cases []Case) {
	t.Helper()
	for _, c := range cases {
		t.Run(c.Name, func(t *testing.T) {
			switch err := c.Check(t.Context()); {
			case Skipped(err):
				t.Skip(err)
			case err != nil:
				t.Error(err)
			}
		})
	}
}
