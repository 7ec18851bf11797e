package aoftool

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/holdfast-kv/holdfast/core/aof"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
)

// keepServerOff takes the locks that a server using this log would hold.
func keepServerOff(layout aof.Layout) (release func(), err error) {
	var locks []io.Closer
	release = func() {
		for _, lock := range locks {
			_ = lock.Close()
		}
	}
	first, err := filepath.Abs(layout.Paths()[0])
	if err != nil {
		return nil, err
	}
	folder := filepath.Dir(first)
	names, _ := disk.OS{}.List(folder) // a folder that cannot be listed is not a server's
	for _, name := range names {
		appendFilename, isManifest := strings.CutSuffix(name, aof.ManifestSuffix)
		ours := name == filepath.Base(layout.Manifest) || layout.Manifest == "" && strings.HasPrefix(filepath.Base(first), appendFilename)
		if !isManifest || !ours || appendFilename == "" {
			continue
		}
		path := disk.LockFiles(filepath.Dir(folder), "", filepath.Base(folder), appendFilename)[0]
		if _, err := os.Stat(path); err != nil {
			continue // no server has run here, and a copy should not gain lock files
		}
		lock, err := disk.Lock(path)
		if err != nil {
			release()
			return nil, fmt.Errorf("stop the server before changing its AOF: %w", err)
		}
		locks = append(locks, lock)
	}
	return release, nil
}

// requireLast refuses to shorten a file that others build on, as Redis does.
func (c *Check) requireLast(i int, goal string) error {
	later := c.files[i+1:]
	isBase := c.files[i].Path == c.layout.Base
	if len(later) == 0 || !isBase && !slices.ContainsFunc(later, func(f aof.Checked) bool { return f.Commands > 0 }) {
		return nil
	}
	_, name := c.name(c.files[i])
	return c.refuse("Failed to truncate AOF %s%s because it is not the last file.\n"+
		"To give up the files after it as well, delete their lines from %s and run this again. The files themselves can stay.",
		name, goal, c.layout.Manifest)
}

func (c *Check) fix(i int, f *os.File) error {
	file := c.files[i]
	_, name := c.name(file)
	if err := c.requireLast(i, ""); err != nil {
		return err
	}
	dropped, err := countCommands(f, file.Good, file.Size)
	if err != nil {
		return err
	}
	c.say("This will shrink the AOF %s from %d bytes to %d. It keeps %d commands and drops %d whole ones, besides what cannot be read.",
		name, file.Size, file.Good, file.Commands, dropped)
	if !c.Yes {
		fmt.Fprint(c.Out, "Continue? [y/N]: ")
		var answer string
		_, _ = fmt.Fscanln(c.In, &answer) // no answer is a no
		if !strings.HasPrefix(strings.ToLower(answer), "y") {
			return c.refuse("Aborting...")
		}
	}
	if err := c.shorten(file, f, file.Good); err != nil {
		return err
	}
	c.say("Successfully truncated AOF %s", name)
	return nil
}

// truncateToTime reports whether it has cut the file.
func (c *Check) truncateToTime(i int, f *os.File) (bool, error) {
	file := c.files[i]
	_, name := c.name(file)
	r := aof.NewReader(io.NewSectionReader(f, file.Start, file.Good-file.Start), file.Start)
	keep, kept := file.Start, 0
	for {
		if _, err := r.Next(); errors.Is(err, io.EOF) {
			if r.Time() == 0 && file.Commands > 0 {
				c.say("Warning: AOF %s has no time stamps; they need aof-timestamp-enabled yes", name)
			}
			c.say("Truncate nothing in AOF %s to timestamp %d", name, c.Until)
			return false, nil
		} else if err != nil {
			return false, err
		}
		if r.Time() > c.Until {
			break
		}
		if !r.InMulti() {
			keep, kept = r.End(), kept+1
		}
	}
	if i == 0 && file.Start == 0 && kept == 0 {
		return false, c.refuse("AOF %s has nothing before timestamp %d, aborting...", name, c.Until)
	}
	if err := c.requireLast(i, fmt.Sprintf(" to timestamp %d", c.Until)); err != nil {
		return false, err
	}
	keep, err := afterSeals(f, keep, r.Offset())
	if err == nil {
		err = c.shorten(file, f, keep)
	}
	if err != nil {
		return false, err
	}
	c.say("Successfully truncated AOF %s to timestamp %d", name, c.Until)
	return true, nil
}

// afterSeals moves a cut from the end of a command to the next time stamp or
// command, so that the kept commands keep their seal.
func afterSeals(f io.ReaderAt, from, to int64) (int64, error) {
	lines := bufio.NewReader(io.NewSectionReader(f, from, to-from))
	for {
		line, err := lines.ReadString('\n')
		if err != nil && !errors.Is(err, io.EOF) {
			return 0, err
		}
		if !strings.HasPrefix(line, "#S") {
			return from, nil
		}
		from += int64(len(line))
	}
}

// shorten replaces the file instead of truncating it, since it may be hard-linked
// to a backup or to a live log.
func (c *Check) shorten(file aof.Checked, f *os.File, size int64) error {
	fsys := disk.OS{}
	path, err := filepath.EvalSymlinks(file.Path)
	if err != nil {
		return err
	}
	original, err := disk.AsideName(fsys, path, "original")
	if err == nil {
		err = disk.Clone(fsys, path, original)
	}
	if err != nil {
		return fmt.Errorf("keeping the original: %w", err)
	}
	c.say("The original is kept as %s", original)
	return disk.WriteAtomic(fsys, path, func(w io.Writer) error {
		if _, err := io.CopyN(w, io.NewSectionReader(f, 0, size), size); err != nil {
			return err
		}
		if (file.Unclosed || c.Until != 0) && strings.HasSuffix(file.Path, aof.CommandBaseSuffix) {
			// A sealed base that is not closed counts as damaged.
			return aof.NewSealWriter(w).Close()
		}
		return nil
	})
}

// countCommands counts what can be read in a damaged range, going on after each
// fault at the next line that starts like a command.
func countCommands(f io.ReaderAt, from, to int64) (count int, err error) {
	for from < to {
		r := aof.NewReader(io.NewSectionReader(f, from, to-from), from)
		for _, err = r.Next(); err == nil; _, err = r.Next() {
			count++
		}
		if _, damaged := errors.AsType[*aof.FormatError](err); !damaged && !errors.Is(err, io.EOF) {
			return 0, err
		}
		if from, err = nextCommandLine(f, r.Offset(), to); err != nil {
			return 0, err
		}
	}
	return count, nil
}

func nextCommandLine(f io.ReaderAt, from, to int64) (int64, error) {
	src := bufio.NewReader(io.NewSectionReader(f, from, to-from))
	for previous := byte('*'); ; from++ {
		c, err := src.ReadByte()
		if errors.Is(err, io.EOF) {
			return to, nil
		}
		if err != nil || c == '*' && (previous == '\n' || previous == 0) {
			return from, err
		}
		previous = c
	}
}
