// Package aoftool checks, repairs and prints append-only files for the commands
// check-aof and log.
package aoftool

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/core/aof"
	"github.com/holdfast-kv/holdfast/core/rdb"
)

// ErrReported means that the check failed, and that its output says why.
var ErrReported = errors.New("the AOF is not valid")

// Check is one run of check-aof. Its verdicts are worded as redis-check-aof's,
// since scripts look for them.
type Check struct {
	// Fix offers to drop all from the first fault on.
	Fix bool
	// Yes makes Fix go ahead without asking.
	Yes bool
	// Until, if not 0, is the last Unix second whose commands are to be kept.
	Until int64

	In       io.Reader
	Out      io.Writer
	Progress Progress

	layout  aof.Layout
	files   []aof.Checked
	refusal string
}

func (c *Check) say(format string, args ...any) { fmt.Fprintf(c.Out, format+"\n", args...) }

// refuse ends the check with a verdict.
func (c *Check) refuse(format string, args ...any) error {
	c.refusal = fmt.Sprintf(format, args...)
	c.say("%s", c.refusal)
	return ErrReported
}

// Run checks the log at path, which is a file, a manifest or a folder.
func (c *Check) Run(path string) (err error) {
	if c.layout, err = aof.Locate(path); err != nil {
		return err
	}
	if c.Fix || c.Until != 0 {
		release, err := keepServerOff(c.layout)
		if err != nil {
			return err
		}
		defer release()
	}
	if c.layout.Manifest == "" {
		c.say("Start checking Old-Style AOF")
	} else {
		c.say("Start checking Multi Part AOF")
	}
	if c.files, err = aof.VerifyLog(c.layout, c.Progress.open, false); err != nil {
		return err
	}
	for i := range c.files {
		if last, err := c.checkFile(i); err != nil {
			return err
		} else if last {
			break
		}
	}
	if c.layout.Manifest != "" {
		c.say("All AOF files and manifest are valid")
	}
	return nil
}

// name is what the verdicts call a file.
func (c *Check) name(file aof.Checked) (kind, name string) {
	switch {
	case c.layout.Manifest == "":
		return "AOF", file.Path
	case file.Path == c.layout.Base:
		return "BASE AOF", printable(filepath.Base(file.Path))
	}
	return "INCR AOF", printable(filepath.Base(file.Path))
}

// checkFile reports whether the log now ends with this file.
func (c *Check) checkFile(i int) (last bool, err error) {
	file := c.files[i]
	kind, name := c.name(file)
	f, err := os.Open(file.Path)
	if err != nil {
		return false, err
	}
	defer f.Close()
	if file.Size == 0 && file.Fault == nil {
		c.say("%s %s is empty", kind, name)
		return false, nil
	}
	if file.Start > 0 {
		if err := c.checkPreamble(f, file); err != nil {
			return false, err
		}
	}
	for _, offset := range file.Edits {
		c.say("Warning: the span at offset %d was edited after it was sealed, and cannot be verified", offset)
	}
	if c.Until != 0 {
		if cut, err := c.truncateToTime(i, f); cut || err != nil {
			return true, err
		}
	}
	if file.Fault == nil {
		c.say("AOF analyzed: filename=%s, size=%d, ok_up_to=%d, diff=0, commands=%d", name, file.Size, file.Good, file.Commands)
		c.say("%s %s is valid", kind, name)
		return false, nil
	}
	line, err := lineAt(f, file.Good)
	if err != nil {
		return false, err
	}
	if file.Fault.Tail {
		c.say("The file has a torn end, which a server cuts off under aof-load-truncated yes: %v", file.Fault)
	} else {
		c.say("The file is damaged: %v", file.Fault)
	}
	c.say("AOF analyzed: filename=%s, size=%d, ok_up_to=%d, ok_up_to_line=%d, diff=%d, commands=%d",
		name, file.Size, file.Good, line, file.Size-file.Good, file.Commands)
	if !c.Fix {
		return false, c.refuse("AOF %s is not valid. Use the --fix option to try fixing it.", name)
	}
	return false, c.fix(i, f)
}

func (c *Check) checkPreamble(f *os.File, file aof.Checked) error {
	var src io.ReaderAt = f
	if c.Progress != nil {
		src = watchedFile{f, file.Size, c.Progress}
	}
	summary, err := rdb.Verify(io.NewSectionReader(src, 0, file.Start), time.Now().UnixMilli())
	if err == nil && summary.Bytes != file.Start {
		err = fmt.Errorf("%d bytes follow the end of the snapshot", file.Start-summary.Bytes)
	}
	if err != nil {
		return c.refuse("RDB preamble of AOF file %s is not sane, and cannot be repaired: %v", file.Path, err)
	}
	c.say("RDB preamble is OK: %d keys", summary.Keys)
	if made, _ := strconv.ParseInt(summary.Aux["ctime"], 10, 64); c.Until != 0 && made > c.Until {
		return c.refuse("AOF %s has nothing before timestamp %d: its snapshot was taken at %d", file.Path, c.Until, made)
	}
	return nil
}

// lineAt returns the number that an editor gives to the line at offset.
func lineAt(f io.ReaderAt, offset int64) (int, error) {
	line, buf := 1, make([]byte, 256<<10)
	for src := io.NewSectionReader(f, 0, offset); ; {
		n, err := src.Read(buf)
		line += bytes.Count(buf[:n], []byte{'\n'})
		if errors.Is(err, io.EOF) {
			return line, nil
		}
		if err != nil {
			return 0, err
		}
	}
}

// printable quotes text unless it is one plain word, so that no file can put
// control codes on a terminal or forge a line of output.
func printable(text string) string {
	if text == "" || strings.ContainsFunc(text, func(r rune) bool { return r <= ' ' || r == '"' || r == '\\' || r == '\ufffd' || !strconv.IsPrint(r) }) {
		return strconv.Quote(text)
	}
	return text
}
