package scp

import (
	"errors"
	"fmt"
	"io/fs"
	"path"
	"strconv"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/plugins/internal/targets/folder"
)

// shellFiles is [folder.Files] on a host without SFTP. The scripts keep to POSIX
// sh and its utilities, since such hosts are often small appliances. Starting one
// costs a login shell and several round trips, so an operation is a single script.
type shellFiles struct{ *connection }

func startShell(c *connection) (folder.Files, error) {
	if _, err := c.run(`command -v scp || { echo scp >&2; exit 127; }`, "."); err != nil {
		return nil, fmt.Errorf("classic scp does not start: %w", err)
	}
	return shellFiles{c}, nil
}

func (f shellFiles) Delete(name string, dirs []string) error {
	_, err := f.run(`if [ -f "$1" ]; then rm -f "$1" || exit
elif [ ! -e "$1" ]; then (absent "$1"); [ $? = 44 ] || exit 45
fi
shift
for d; do rmdir "$d" 2>/dev/null || break; done
exit 0`, append([]string{name}, dirs...)...)
	return err
}

// Scripts describe each file in a record, whose name may hold anything but a slash:
//
//	MODE SIZE SECONDS ./NAME/ LF
//
// MODE starts with - for a regular file and d for a folder. SECONDS is 0 if the
// host cannot tell.
const (
	// describe needs only ls and date, at two processes a file. It skips a file
	// that has gone.
	describe = `describe() {
	[ -e "$1" ] || return 0
	line=$(ls -ldnL "$1") || { [ ! -e "$1" ]; return; }
	read -r mode _ _ _ size _ <<EOF
$line
EOF
	printf '%s %s %s %s/\n' "$mode" "${size%,}" "$(date -r "$1" +%s 2>/dev/null || echo 0)" "$2"
}
`
	enter = `[ -d "$1" ] || absent "$1"
[ -r "$1" ] && [ -x "$1" ] || exit 45
cd "$1" || exit
`
	statScript = describe + `[ -e "$1" ] || absent "$1"
describe "$1" ./file`
	// fastListScript needs the stat of GNU or BusyBox, and fails if a file goes meanwhile.
	fastListScript = enter + `find . ! -name . -prune -exec stat -L -c '%A %s %Y %n/' {} +`
	slowListScript = describe + enter + `for f in ./* ./.[!.]* ./..?*; do describe "$f" "$f" || exit; done`
)

func (f shellFiles) Stat(name string) (folder.Entry, error) {
	entries, err := f.entries(statScript, name)
	if err != nil {
		return folder.Entry{}, err
	}
	if len(entries) == 0 {
		return folder.Entry{}, fs.ErrNotExist
	}
	entries[0].Name = path.Base(name)
	return entries[0], nil
}

func (f shellFiles) ReadDir(dir string) ([]folder.Entry, error) {
	entries, err := f.entries(fastListScript, dir)
	if _, aboutFolder := errors.AsType[*fs.PathError](err); err == nil || aboutFolder {
		return entries, err
	}
	return f.entries(slowListScript, dir)
}

func (f shellFiles) entries(script, name string) ([]folder.Entry, error) {
	output, err := f.run(script, name)
	if err != nil {
		return nil, err
	}
	return parseEntries(string(output))
}

func parseEntries(output string) ([]folder.Entry, error) {
	var entries []folder.Entry
	for output != "" {
		facts, rest, _ := strings.Cut(output, " ./")
		name, rest, whole := strings.Cut(rest, "/\n")
		entry, ok := parseEntry(strings.Fields(facts), name)
		if !whole || !ok {
			return nil, fmt.Errorf("the host's file listing makes no sense at %.80q", output)
		}
		entries, output = append(entries, entry), rest
	}
	return entries, nil
}

func parseEntry(facts []string, name string) (folder.Entry, bool) {
	if len(facts) != 3 || name == "" || name == "." || name == ".." || strings.Contains(name, "/") {
		return folder.Entry{}, false
	}
	size, sizeErr := strconv.ParseUint(facts[1], 10, 63)
	seconds, timeErr := strconv.ParseInt(facts[2], 10, 64)
	entry := folder.Entry{Name: name, IsFile: facts[0][0] == '-', IsDir: facts[0][0] == 'd', Size: int64(size)}
	if seconds != 0 {
		entry.Modified = time.Unix(seconds, 0)
	}
	return entry, sizeErr == nil && timeErr == nil
}
