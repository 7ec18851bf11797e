package scp

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/pkg/sftp"

	"github.com/holdfast-kv/holdfast/plugins/internal/targets/folder"
	"github.com/holdfast-kv/holdfast/plugins/sdk"
	"github.com/holdfast-kv/holdfast/plugins/teststore"
)

// pipedFiles is SFTP without SSH around it.
type pipedFiles struct{ sftpFiles }

func (pipedFiles) Release(bool) {}

// startSFTPServer runs OpenSSH's server by itself, where it can log its requests
// and be told to do without extensions.
func startSFTPServer(t *testing.T, args ...string) (store *folder.Store, log string) {
	const program = "/usr/lib/openssh/sftp-server"
	if _, err := exec.LookPath(program); err != nil && os.Getenv("CI") != "true" {
		t.Skipf("install openssh-sftp-server: %v", err)
	}
	logFile := value(os.Create(filepath.Join(t.TempDir(), "log")))
	defer logFile.Close()
	cmd := exec.Command(program, append(args, "-e", "-l", "VERBOSE")...)
	cmd.Stderr = logFile
	stdin, stdout := value(cmd.StdinPipe()), value(cmd.StdoutPipe())
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _, _ = stdin.Close(), cmd.Wait() })
	files := pipedFiles{sftpFiles{sftp: value(sftp.NewClientPipe(stdout, stdin))}}
	return &folder.Store{Root: t.TempDir(), Connect: func(context.Context) (folder.Files, error) { return files, nil }}, logFile.Name()
}

// expectSteps compares the syncs and renames in a log of one Put to daily/dump.
func expectSteps(t *testing.T, log, root string, line *regexp.Regexp, want string) {
	t.Helper()
	text := strings.NewReplacer(root, "ROOT", `"`, "", "\r", "").Replace(string(value(os.ReadFile(log))))
	text = regexp.MustCompile(`\.dump\.\w+\.holdfast-upload`).ReplaceAllString(text, "UPLOAD")
	if got := strings.Join(line.FindAllString(text, -1), "; "); got != want {
		t.Errorf("the host did\n%s\nwant\n%s", got, want)
	}
}

func TestSFTPSyncsBeforeAndAfterTheRename(t *testing.T) {
	store, log := startSFTPServer(t)
	if err := store.Put(t.Context(), "daily/dump", 1, strings.NewReader("x")); err != nil {
		t.Fatal(err)
	}
	expectSteps(t, log, store.Root, regexp.MustCompile(`fsync .*|posix-rename`),
		"fsync ROOT; fsync ROOT/daily/UPLOAD; posix-rename; fsync ROOT/daily; fsync ROOT")
}

func TestSFTPWithoutExtensions(t *testing.T) {
	store, _ := startSFTPServer(t, "-P", "fsync,posix-rename")
	if err := store.Put(t.Context(), "dump", 3, strings.NewReader("old")); err != nil {
		t.Fatal(err)
	}
	if err := store.Put(t.Context(), "dump", 3, strings.NewReader("new")); !sdk.IsPermanent(err) || !strings.Contains(err.Error(), "atomically") {
		t.Errorf("replacing gives %v", err)
	}
	if got := string(value(os.ReadFile(store.Root + "/dump"))); got != "old" || len(value(os.ReadDir(store.Root))) != 1 {
		t.Errorf("the object holds %q, in %v", got, value(os.ReadDir(store.Root)))
	}
}

// The start-up file also prints a greeting, which breaks an ordinary scp.
func TestClassicSyncsBeforeAndAfterTheRename(t *testing.T) {
	isolate(t)
	store, bin := teststore.SCP(t), t.TempDir()
	log := filepath.Join(bin, "log")
	for _, program := range []string{"sync", "mv"} {
		writeFile(t, filepath.Join(bin, program), "#!/bin/sh\necho "+program+` "$@" >>'`+log+"'\nexec "+value(exec.LookPath(program))+` "$@"`)
	}
	remoteHome := filepath.Dir(store.Options["identity"])
	writeFile(t, filepath.Join(remoteHome, ".bashrc"), "printf 'Welcome\\nback'; : >>'"+log+"'; PATH='"+bin+"':$PATH\n")
	target := New()
	if err := target.Open(t.Context(), sdk.TargetSettings{URL: store.URL, Options: store.Options}); err != nil {
		t.Fatal(err)
	}
	if err := target.Put(t.Context(), "daily/dump", 1, strings.NewReader("x")); err != nil {
		t.Fatal(err)
	}
	if _, err := os.Stat(log); err != nil {
		t.Skip("the account's shell does not read .bashrc")
	}
	expectSteps(t, log, store.Dir, regexp.MustCompile(`sync .*|mv`), "sync ROOT; sync ROOT/daily/UPLOAD; mv; sync ROOT/daily ROOT")
}

// Continuous backup stores and deletes an object every second.
func TestClassicOperationStartsOneShell(t *testing.T) {
	isolate(t)
	store := teststore.SCP(t)
	remoteHome := filepath.Dir(store.Options["identity"])
	log := filepath.Join(remoteHome, "logins")
	writeFile(t, filepath.Join(remoteHome, ".bashrc"), "printf . >>'"+log+"'\n")
	target, ctx := New(), t.Context()
	if err := errors.Join(target.Open(ctx, sdk.TargetSettings{URL: store.URL, Options: store.Options}), target.Delete(ctx, "none")); err != nil {
		t.Fatal(err)
	}
	if os.Remove(log) != nil {
		t.Skip("the account's shell does not read .bashrc")
	}
	if err := errors.Join(target.Put(ctx, "a/b/c", 1, strings.NewReader("x")), target.Delete(ctx, "a/b/c")); err != nil {
		t.Fatal(err)
	}
	if shells := len(value(os.ReadFile(log))); shells != 2 {
		t.Errorf("a Put and a Delete started %d shells", shells)
	}
}

func TestClassicPutThatSendsNoFileReplacesNothing(t *testing.T) {
	isolate(t)
	store := teststore.SCP(t)
	var target target
	if err := target.open(store.URL, store.Options); err != nil {
		t.Fatal(err)
	}
	files := value(target.Connect(t.Context())).(shellFiles)
	defer files.Release(false)
	name := writeFile(t, filepath.Join(store.Dir, "dump"), "old")
	for i, sent := range []string{"", "C0600 3 upload\nne", "C0600 3 upload\nnew"} {
		cmd := value(files.start(fmt.Sprintf(putScript, 3, 1), fmt.Sprint(name, i), name, store.Dir))
		value(io.WriteString(cmd.stdin, sent))
		if err := cmd.finish(nil); err == nil || string(value(os.ReadFile(name))) != "old" {
			t.Errorf("a connection that ends after %q gives %v, and the object holds %q", sent, err, value(os.ReadFile(name)))
		}
	}
}
