package aoftool

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/core/aof"
)

// Printer is one run of the log command. A command is printed if it passes
// every filter that is set.
type Printer struct {
	// Keys are names or glob patterns.
	Keys     []string
	Commands []string
	// Since and Until are Unix seconds, and are inclusive. 0 sets no bound.
	Since, Until int64

	// Out gets the commands, and Notes all else.
	Out, Notes io.Writer
	// JSON prints each command as an object on a line.
	JSON     bool
	Progress Progress

	untimed int64 // commands that a time filter could not judge
	matched bool
}

// Run prints the log at path, which is a file, a manifest or a folder. It shows
// what it can of a damaged log, and then returns the faults.
func (p *Printer) Run(path string) error {
	layout, err := aof.Locate(path)
	if err != nil {
		return err
	}
	files, err := aof.VerifyLog(layout, p.Progress.open, false)
	if err != nil {
		return err
	}
	var faults []error
	for _, file := range files {
		if file.Start > 0 {
			fmt.Fprintf(p.Notes, "note: %s starts with a snapshot of %d bytes, whose keys are not shown\n", printable(file.Path), file.Start)
		}
		if err := p.printFile(file); err != nil {
			return err
		}
		switch fault := file.Fault; {
		case fault == nil:
		case fault.Tail:
			fmt.Fprintf(p.Notes, "note: %s has a torn end, or is being written: %v\n", printable(file.Path), fault)
		default:
			faults = append(faults, fmt.Errorf("%s is damaged: %w", printable(file.Path), fault))
		}
	}
	if !p.matched && len(p.Commands) > 0 {
		fmt.Fprintf(p.Notes, "note: nothing matches; --command takes whole names, as the log has them\n")
	}
	if p.untimed > 0 {
		fmt.Fprintf(p.Notes, "warning: %d commands have no time and are not shown; times need aof-timestamp-enabled yes\n", p.untimed)
	}
	return errors.Join(faults...)
}

func (p *Printer) printFile(file aof.Checked) error {
	f, err := os.Open(file.Path)
	if err != nil {
		return err
	}
	defer f.Close()
	end := file.Size
	if file.Fault != nil && file.Fault.Tail {
		end = file.Good
	}
	r := aof.NewReader(io.NewSectionReader(f, file.Start, end-file.Start), file.Start)
	out, name, db := bufio.NewWriter(p.Out), printable(filepath.Base(file.Path)), "0"
	for {
		args, err := r.Next()
		if _, damaged := errors.AsType[*aof.FormatError](err); damaged || errors.Is(err, io.EOF) {
			return out.Flush()
		}
		if err != nil {
			return err
		}
		command := strings.ToUpper(string(args[0]))
		if command == "SELECT" && len(args) == 2 {
			db = printable(string(args[1]))
		}
		if !p.passes(command, args, r.Time()) {
			continue
		}
		p.matched = true
		if p.JSON {
			line := loggedCommand{File: filepath.Base(file.Path), Offset: r.Offset(), Args: jsonArgs(args)}
			if line.DB, _ = strconv.Atoi(db); r.Time() != 0 {
				line.Time = time.Unix(r.Time(), 0).UTC()
			}
			if err := json.NewEncoder(out).Encode(line); err != nil {
				return err
			}
			continue
		}
		when := "-"
		if r.Time() != 0 {
			when = time.Unix(r.Time(), 0).UTC().Format(time.RFC3339)
		}
		line := fmt.Appendf(out.AvailableBuffer(), "%s %s:%d db%s", when, name, r.Offset(), db)
		for _, arg := range args {
			line = append(append(line, ' '), printable(string(arg))...)
		}
		if _, err := out.Write(append(line, '\n')); err != nil {
			return err
		}
	}
}

func (p *Printer) passes(command string, args [][]byte, second int64) bool {
	if len(p.Commands) > 0 && !slices.ContainsFunc(p.Commands, func(c string) bool { return strings.EqualFold(c, command) }) {
		return false
	}
	if len(p.Keys) > 0 && !touchesEveryKey(command) && !slices.ContainsFunc(keysOf(command, args), p.wantsKey) {
		return false
	}
	if second == 0 && (p.Since != 0 || p.Until != 0) {
		p.untimed++
		return false
	}
	return second >= p.Since && (p.Until == 0 || second <= p.Until)
}

// noSlash hides slashes from path.Match, for which they are special.
var noSlash = strings.NewReplacer("/", "\U0010ffff")

func (p *Printer) wantsKey(key []byte) bool {
	return slices.ContainsFunc(p.Keys, func(pattern string) bool {
		matched, _ := path.Match(noSlash.Replace(pattern), noSlash.Replace(string(key))) // a bad pattern is a plain name
		return matched || pattern == string(key)
	})
}
