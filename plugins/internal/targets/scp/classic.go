package scp

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/holdfast-kv/holdfast/plugins/internal/targets/folder"
)

// The classic protocol moves one file like this, where each 0 is a NUL byte:
//
//	receiver:  0                         0                 0
//	sender:       C0600 SIZE NAME LF        CONTENT  0
//
// Either side may send the byte 1 or 2 and a line of text in place of its turn.

// putScript takes the temporary file, the final one, and the folders to sync. The
// host's scp also ends well if it is sent no file at all, so an empty result is refused.
// The parent of each new folder is synced, though not every file system can.
const putScript = `size=%d tries=%d upload=$1 name=$2
shift 2
old=$1
while [ ! -e "$old" ] && [ "$old" != "${old%%/*}" ]; do old=${old%%/*}; done
create() { { [ -d "$1" ] || mkdir -p "$1"; } && (set -C; : >"$upload"); }
until create "$1" 2>/dev/null; do
	tries=$((tries - 1))
	if [ $tries -le 1 ]; then create "$1" || exit; break; fi
done
d=$1
while [ "$d" != "$old" ]; do d=${d%%/*}; flush "${d:-/}" 2>/dev/null; done
scp -t "$upload" || exit
[ $size = 0 ] || [ -s "$upload" ] || exit
flush "$upload" || exit
if [ -d "$name" ]; then echo "the name is taken by a folder" >&2; exit 1; fi
mv -f "$upload" "$name" || exit
flush "$@"
exit 0`

// Put withholds the sender's last word unless the content was sound, which fails
// the host's scp before the rename.
func (f shellFiles) Put(_ context.Context, u folder.Upload) error {
	if u.Size <= 0 { // the script would take no file for an empty one
		if err := u.Content.Finish(); err != nil {
			return err
		}
	}
	cmd, err := f.start(fmt.Sprintf(putScript, u.Size, folder.CreateAttempts), append([]string{u.Temporary, u.Path}, u.Dirs...)...)
	if err != nil {
		return err
	}
	return cmd.finish(send(cmd.stdin, cmd.stdout, u.Size, u.Content))
}

func send(w io.Writer, r *bufio.Reader, size int64, content io.Reader) error {
	if err := readAck(r); err != nil {
		return err
	}
	// The receiver was given a file, so it ignores this name.
	if _, err := fmt.Fprintf(w, "C%04o %d upload\n", uint32(folder.FileMode), size); err != nil {
		return err
	}
	if err := readAck(r); err != nil {
		return err
	}
	if _, err := io.Copy(w, content); err != nil {
		return err
	}
	if err := writeAck(w); err != nil {
		return err
	}
	return readAck(r)
}

func (f shellFiles) Open(name string) (io.ReadCloser, int64, error) {
	cmd, err := f.start(`[ -f "$1" ] || absent "$1"
scp -f "$1"`, name)
	if err != nil {
		return nil, 0, err
	}
	var size int64
	if err = writeAck(cmd.stdin); err == nil {
		size, err = readHeader(cmd.stdout)
	}
	if err == nil {
		err = writeAck(cmd.stdin)
	}
	if err != nil {
		return nil, 0, cmd.finish(err)
	}
	return &receiver{cmd: cmd, left: size}, size, nil
}

// receiver gives io.EOF only after the sender's last word: one that cannot read
// its file sends padding, and complains afterwards.
type receiver struct {
	cmd  *command
	left int64
	end  error
}

func (r *receiver) Read(p []byte) (int, error) {
	if r.left > 0 {
		n, err := r.cmd.stdout.Read(p[:min(int64(len(p)), r.left)])
		r.left -= int64(n)
		if err != nil {
			err = errHungUp
		}
		return n, err
	}
	if r.end == nil {
		err := readAck(r.cmd.stdout)
		if err == nil {
			err = writeAck(r.cmd.stdin)
		}
		if r.end = r.cmd.finish(err); r.end == nil {
			r.end = io.EOF
		}
	}
	return 0, r.end
}

func (r *receiver) Close() error { return r.cmd.session.Close() }

var errHungUp = errors.New("the host's scp ended early")

func writeAck(w io.Writer) error {
	_, err := w.Write([]byte{0})
	return err
}

func readAck(r *bufio.Reader) error {
	if first, err := r.Peek(1); err == nil && first[0] == 0 {
		_, err = r.Discard(1)
		return err
	}
	line, err := readLine(r)
	if err != nil {
		return err
	}
	return fmt.Errorf("the host's scp answers %.80q", line)
}

func readHeader(r *bufio.Reader) (size int64, err error) {
	line, err := readLine(r)
	if err != nil {
		return 0, err
	}
	if fields := strings.SplitN(line, " ", 3); len(fields) == 3 && line[0] == 'C' {
		if size, err := strconv.ParseUint(fields[1], 10, 63); err == nil {
			return int64(size), nil
		}
	}
	return 0, fmt.Errorf("the host's scp announces %.80q", line)
}

// readLine returns a complaint as an error. The reader's buffer bounds the line.
func readLine(r *bufio.Reader) (string, error) {
	line, err := r.ReadSlice('\n')
	switch {
	case len(line) > 0 && (line[0] == 1 || line[0] == 2):
		return "", hostError(strings.TrimSpace(string(line[1:])))
	case err != nil:
		return "", errHungUp
	}
	return string(line), nil
}
