package scp

import (
	"bufio"
	"errors"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/plugins/internal/targets/folder"
	"github.com/holdfast-kv/holdfast/plugins/teststore"
)

func TestBothListingsAgree(t *testing.T) {
	isolate(t)
	store := teststore.SCP(t)
	when := time.Unix(1_700_000_000, 0)
	var want []folder.Entry
	for _, name := range []string{"*", "-l", "..x", ".hidden", "a .", "new\nline", "plain"} {
		if err := os.Chtimes(writeFile(t, filepath.Join(store.Dir, name), name), when, when); err != nil {
			t.Fatal(err)
		}
		want = append(want, folder.Entry{Name: name, IsFile: true, Size: int64(len(name)), Modified: when})
	}
	var target target
	if err := target.open(store.URL, store.Options); err != nil {
		t.Fatal(err)
	}
	files := value(target.Connect(t.Context())).(shellFiles)
	defer files.Release(false)
	scripts := []string{slowListScript}
	if exec.Command("stat", "-c", "%s", ".").Run() == nil {
		scripts = append(scripts, fastListScript)
	}
	for _, script := range scripts {
		got := value(files.entries(script, store.Dir))
		slices.SortFunc(got, func(a, b folder.Entry) int { return strings.Compare(a.Name, b.Name) })
		if !slices.Equal(got, want) {
			t.Errorf("got %v, want %v from\n%s", got, want, script)
		}
	}
}

func TestSendPassesOnTheHostsComplaint(t *testing.T) {
	for answers, want := range map[string]string{
		"\x00\x00\x01scp: x: No space left on device\n": "No space left on device",
		"\x00\x01scp: x: Permission denied\n":           "Permission denied",
		"\x00\x00":                                      "ended early",
		"Welcome!\n":                                    "Welcome!",
	} {
		err := send(io.Discard, bufio.NewReader(strings.NewReader(answers)), 1, strings.NewReader("x"))
		if err == nil || !strings.Contains(err.Error(), want) || errors.Is(err, fs.ErrPermission) != (want == "Permission denied") {
			t.Errorf("%q gives %v, want %q", answers, err, want)
		}
	}
}

func FuzzHostOutput(f *testing.F) {
	f.Add("-rw------- 12 1700000000 ./a b/\ndrwx------ 4096 0 ./new\nline/\n")
	f.Add("-rw------- 1 1 ./../\n")
	f.Add("C0600 12 name\n")
	f.Add("\x01scp: no\n")
	f.Fuzz(func(t *testing.T, output string) {
		entries, _ := parseEntries(output)
		for _, entry := range entries {
			if entry.Size < 0 || entry.Name == "" || entry.Name == "." || entry.Name == ".." || strings.Contains(entry.Name, "/") {
				t.Errorf("the listing gives %+v", entry)
			}
		}
		if size, err := readHeader(bufio.NewReader(strings.NewReader(output))); size < 0 || err == nil && output[0] != 'C' {
			t.Errorf("the header gives %d, %v", size, err)
		}
		if readAck(bufio.NewReader(strings.NewReader(output))) == nil != strings.HasPrefix(output, "\x00") {
			t.Error("only a NUL is an acknowledgement")
		}
	})
}
