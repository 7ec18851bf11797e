package strategies

import (
	"fmt"
	"io"
	"slices"

	"github.com/holdfast-kv/holdfast/core/aof"
	"github.com/holdfast-kv/holdfast/core/resp"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
)

// maxClosedIncrements bounds the files that failed rewrites leave, one each.
const maxClosedIncrements = 8

// mergeIncrements joins the smallest neighbours, which needs the least room on a
// disk that is probably short of it. It keeps away from the segment of the
// present rewrite and the one before, as the server may not have closed that.
func (s store) mergeIncrements(segment string) error {
	for {
		m, err := s.readReplaceableManifest()
		closed := indexOf(m.Increments, segment) - 1
		if err != nil || closed <= maxClosedIncrements {
			return err
		}
		i, err := s.smallestPair(m.Increments[:closed])
		if err != nil {
			return err
		}
		if err := s.mergePair(m, i); err != nil {
			return err
		}
	}
}

func (s store) smallestPair(entries []aof.Entry) (first int, err error) {
	var previous, smallest int64
	for i, entry := range entries {
		info, err := s.fs.Stat(s.inFolder(entry.Name))
		if err != nil {
			return 0, err
		}
		if sum := previous + info.Size(); i == 1 || i > 1 && sum < smallest {
			first, smallest = i-1, sum
		}
		previous = info.Size()
	}
	return first, nil
}

func (s store) mergePair(m aof.Manifest, i int) error {
	first, second := m.Increments[i], m.Increments[i+1]
	from := int64(1)
	if i > 0 {
		from = m.Increments[i-1].Seq + 1
	}
	merged := aof.Entry{Name: fmt.Sprintf("%s.%d-%d%s", s.AppendFilename, from, second.Seq, aof.IncrementSuffix), Seq: second.Seq}
	if indexOf(append(m.Files(), m.History...), merged.Name) >= 0 {
		return fmt.Errorf("the name %s is taken", merged.Name)
	}
	if err := s.noteUncommitted(merged.Name); err != nil {
		return err
	}
	defer s.tidy(func(name string) bool { return name == merged.Name })
	err := disk.WriteAtomic(s.fs, s.inFolder(merged.Name), func(w io.Writer) error {
		if err := s.copyFile(w, first.Name); err != nil {
			return err
		}
		// Every file starts in database 0.
		if _, err := w.Write(resp.AppendCommand(nil, "SELECT", "0")); err != nil {
			return err
		}
		return s.copyFile(w, second.Name)
	})
	if err != nil {
		return err
	}
	m.History = append(m.History, first, second)
	m.Increments = slices.Replace(m.Increments, i, i+2, merged)
	return s.writeManifest(m)
}

func (s store) copyFile(w io.Writer, name string) error {
	f, err := disk.Open(s.fs, s.inFolder(name))
	if err != nil {
		return err
	}
	defer f.Close()
	_, err = io.Copy(w, f)
	return err
}
