// Holdfast is a Redis-compatible server, and the tools that check, back up and
// restore its data.
package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/holdfast-kv/holdfast/plugins/builtin"
	"github.com/holdfast-kv/holdfast/policies"
)

// The exit codes. Redis's programs also use 1 for a bad configuration or a damaged file.
const (
	exitFailure = 1
	exitUsage   = 2
)

// exitError ends the program with a code of its own. Without a cause it prints
// nothing, for a command that has already said what is wrong.
type exitError struct {
	code  int
	cause error
}

func (e exitError) Error() string {
	if e.cause == nil {
		return fmt.Sprint("exit code ", e.code)
	}
	return e.cause.Error()
}

func (e exitError) Unwrap() error { return e.cause }

func main() {
	builtin.ServeIfAsked()
	policies.ServeIfAsked()
	err := run(filepath.Base(os.Args[0]), os.Args[1:])
	if err == nil {
		return
	}
	exit, ok := errors.AsType[exitError](err)
	if !ok {
		exit = exitError{exitFailure, err}
	}
	if exit.cause != nil {
		for line := range strings.SplitSeq(err.Error(), "\n") {
			fmt.Fprintln(os.Stderr, "holdfast:", line)
		}
	}
	os.Exit(exit.code)
}
