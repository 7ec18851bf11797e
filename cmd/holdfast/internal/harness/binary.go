package harness

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

var built struct {
	once sync.Once
	path string
	err  error
}

// Binary returns the path of the holdfast binary, which it builds if need be.
func Binary(t testing.TB) string {
	t.Helper()
	if path := os.Getenv("HOLDFAST_TEST_BINARY"); path != "" {
		return path
	}
	root := Root(t)
	built.once.Do(func() { built.path, built.err = build(root) })
	Check(t, built.err)
	return built.path
}

func scratchDir() (string, error) {
	dir := filepath.Join(os.TempDir(), fmt.Sprint("holdfast-test-", os.Getuid()))
	return dir, os.MkdirAll(dir, 0o700)
}

// build uses one path for each checkout, so that go build finds the binary up to
// date for every test package after the first.
func build(root string) (string, error) {
	scratch, err := scratchDir()
	if err != nil {
		return "", err
	}
	dir := filepath.Join(scratch, fmt.Sprintf("%.6x", sha256.Sum256([]byte(root))))
	lock, err := os.Create(dir + ".lock")
	if err != nil {
		return "", err
	}
	defer lock.Close()
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX); err != nil {
		return "", err
	}
	path := filepath.Join(dir, "holdfast")
	command := exec.Command("go", "build", "-trimpath", "-buildvcs=false", "-o", path, "./cmd/holdfast")
	command.Dir = root
	if output, err := command.CombinedOutput(); err != nil {
		return "", fmt.Errorf("building holdfast: %w\n%s", err, output)
	}
	return path, noticeSources(root)
}

// noticeSources lists every folder, because go test repeats a cached result unless
// something that the test process itself looked at has changed.
func noticeSources(root string) error {
	return filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && path != root && (entry.Name()[0] == '.' || entry.Name() == "node_modules") {
			return filepath.SkipDir
		}
		return nil
	})
}

// Command prepares a program to run in its own process group, without the
// caller's HOLDFAST_* settings. On Linux it dies with the test process.
func Command(ctx context.Context, program string, args ...string) *exec.Cmd {
	command := exec.CommandContext(ctx, program, args...)
	command.SysProcAttr = childAttributes()
	command.WaitDelay = 5 * time.Second
	command.Env = slices.DeleteFunc(os.Environ(), func(variable string) bool {
		return strings.HasPrefix(variable, "HOLDFAST_") || strings.HasPrefix(variable, "NOTIFY_SOCKET=")
	})
	return command
}

// Job is a program to run to its end.
type Job struct {
	// Program is the holdfast binary if empty.
	Program string
	Args    []string
	Stdin   string
	// Env is added to the environment.
	Env []string
	// Dir is the working folder, by default an empty one.
	Dir string
}

// Result is how a program ended.
type Result struct {
	Stdout, Stderr string
	Code           int
}

// Output is all that the program printed.
func (r Result) Output() string { return r.Stdout + r.Stderr }

// Run runs the job. No exit code fails the test, but a hang does.
func (j Job) Run(t testing.TB) Result {
	t.Helper()
	if j.Program == "" {
		j.Program = Binary(t)
	}
	if j.Dir == "" {
		j.Dir = t.TempDir()
	}
	ctx, cancel := context.WithTimeout(context.Background(), Patience)
	defer cancel()
	var stdout, stderr bytes.Buffer
	command := Command(ctx, j.Program, j.Args...)
	command.Dir, command.Env = j.Dir, append(command.Env, j.Env...)
	command.Stdin, command.Stdout, command.Stderr = strings.NewReader(j.Stdin), &stdout, &stderr
	err := command.Run()
	if _, exited := errors.AsType[*exec.ExitError](err); err != nil && (!exited || ctx.Err() != nil) {
		t.Fatalf("%s %q: %v\n%s%s", j.Program, j.Args, errors.Join(err, ctx.Err()), &stdout, &stderr)
	}
	return Result{stdout.String(), stderr.String(), command.ProcessState.ExitCode()}
}

// Run runs holdfast to its end.
func Run(t testing.TB, args ...string) Result {
	t.Helper()
	return Job{Args: args}.Run(t)
}

// MustRun runs holdfast, which must succeed, and returns its standard output.
func MustRun(t testing.TB, args ...string) string {
	t.Helper()
	result := Run(t, args...)
	if result.Code != 0 {
		t.Fatalf("holdfast %q: exit code %d\n%s", args, result.Code, result.Output())
	}
	return result.Stdout
}
