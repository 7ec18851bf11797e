package scp

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strings"

	"golang.org/x/crypto/ssh"

	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

const (
	// startMark ends whatever the account's start-up files print.
	startMark = "holdfast-script-starts\n"
	// Exit statuses: the first two come from prelude, the last from the shell.
	exitMissing, exitForbidden, exitNoProgram = 44, 45, 127

	maxStderr = 2000
)

// prelude starts every script. test(1) cannot tell a missing file from one behind
// a closed folder, so absent looks at the nearest parent that it can see.
const prelude = `LC_ALL=C; export LC_ALL; unset CDPATH; umask 077
absent() {
	p=$1
	while [ ! -e "$p" ] && [ "$p" != "${p%/*}" ]; do p=${p%/*}; done
	if [ -d "${p:-/}" ] && [ ! -x "${p:-/}" ]; then exit 45; fi
	exit 44
}
flush() { if command -v sync >/dev/null; then sync "$@"; fi; }
`

// program returns a script with paths as its arguments, for the standard input of
// sh. There they pass neither the login shell, whose rules of quoting are unknown,
// nor the process list. The braces make sh read all of it before it runs any, and
// later input then goes to the commands.
func program(script string, paths []string) string {
	var text strings.Builder
	text.WriteString("{\n" + prelude + "set --")
	for _, path := range paths {
		if !strings.HasPrefix(path, "/") {
			path = "./" + path // never an option
		}
		text.WriteString(" '" + strings.ReplaceAll(path, "'", `'\''`) + "'")
	}
	text.WriteString("\necho " + startMark + script + "\nexit\n}\n")
	return text.String()
}

// command is a script that runs on the host.
type command struct {
	session *ssh.Session
	stdin   io.WriteCloser
	stdout  *bufio.Reader
	stderr  head
	subject string
}

func (c *connection) start(script string, paths ...string) (*command, error) {
	session, err := c.client.NewSession()
	if err != nil {
		return nil, err
	}
	cmd := &command{session: session, subject: paths[0]}
	if err := cmd.begin(program(script, paths)); err != nil {
		_ = session.Close()
		return nil, err
	}
	return cmd, nil
}

func (c *command) begin(program string) (err error) {
	c.session.Stderr = &c.stderr
	if c.stdin, err = c.session.StdinPipe(); err != nil {
		return err
	}
	stdout, err := c.session.StdoutPipe()
	if err != nil {
		return err
	}
	c.stdout = bufio.NewReader(stdout)
	if err := c.session.Start("sh"); err != nil {
		return err
	}
	_, err = io.WriteString(c.stdin, program)
	for err == nil {
		var line []byte
		if line, err = c.stdout.ReadSlice('\n'); strings.HasSuffix(string(line), startMark) {
			return nil
		}
	}
	return c.finish(errors.New("the host does not run sh for this user"))
}

// finish ends the script. Its own failure explains more than cause, which is what
// went wrong at this end, if anything.
func (c *command) finish(cause error) error {
	defer c.session.Close()
	_ = c.stdin.Close()
	_, _ = io.Copy(io.Discard, c.stdout)
	err := c.session.Wait()
	var exit *ssh.ExitError
	if !errors.As(err, &exit) {
		return errors.Join(cause, err)
	}
	message := strings.TrimSpace(string(c.stderr))
	switch status := exit.ExitStatus(); {
	case status == exitMissing:
		return &fs.PathError{Op: "find", Path: c.subject, Err: fs.ErrNotExist}
	case status == exitForbidden:
		return &fs.PathError{Op: "reach", Path: c.subject, Err: fs.ErrPermission}
	case status == exitNoProgram:
		return sdk.Permanent(fmt.Errorf("the host lacks a program: %q", message))
	case message != "":
		return hostError(message)
	case cause != nil:
		return cause
	}
	return fmt.Errorf("%q: %w", c.subject, err)
}

// run runs a script to its end and returns its output.
func (c *connection) run(script string, paths ...string) ([]byte, error) {
	cmd, err := c.start(script, paths...)
	if err != nil {
		return nil, err
	}
	output, err := io.ReadAll(cmd.stdout)
	return output, cmd.finish(err)
}

// hostError is a complaint by a program on the host, in the C locale.
type hostError string

func (e hostError) Error() string { return fmt.Sprintf("the host says %q", string(e)) }

func (e hostError) Is(target error) bool {
	says := func(reason string) bool { return strings.HasSuffix(string(e), ": "+reason) }
	switch target {
	case fs.ErrPermission:
		return says("Permission denied") || says("Read-only file system")
	case fs.ErrNotExist:
		return says("No such file or directory") || says("Directory nonexistent") || says("Not a directory")
	}
	return false
}

// head keeps the start of what is written to it.
type head []byte

func (h *head) Write(p []byte) (int, error) {
	*h = append(*h, p[:min(len(p), maxStderr-len(*h))]...)
	return len(p), nil
}
