// Package teststore starts real servers on loopback for tests of backup targets:
// OpenSSH's sshd and the versitygw S3 gateway. Each stops when its test ends.
// Where the program is missing the test is skipped, or fails under CI=true.
package teststore

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// Store is an empty place on a running server.
type Store struct {
	// URL and Options are the arguments of a backup-target directive.
	URL     string
	Options map[string]string
	// Dir is the local folder in which the server keeps the objects as files.
	Dir string
}

// findProgram looks on PATH, and then in dirs.
func findProgram(t testing.TB, name, howToInstall string, dirs ...string) string {
	t.Helper()
	candidates := []string{name}
	for _, dir := range dirs {
		candidates = append(candidates, filepath.Join(dir, name))
	}
	for _, candidate := range candidates {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	if os.Getenv("CI") == "true" {
		t.Fatalf("%s is missing: %s", name, howToInstall)
	}
	t.Skipf("%s is missing: %s", name, howToInstall)
	return ""
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func writeFile(t testing.TB, dir, name string, content []byte) string {
	t.Helper()
	path := filepath.Join(dir, name)
	check(t, os.WriteFile(path, content, 0o600))
	return path
}

// openLog returns a file for a server's output, which is shown if the test fails.
func openLog(t testing.TB, dir, program string) *os.File {
	t.Helper()
	log, err := os.OpenFile(filepath.Join(dir, program+".log"), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	check(t, err)
	t.Cleanup(func() {
		_ = log.Close()
		if text, _ := os.ReadFile(log.Name()); t.Failed() && len(text) > 0 {
			t.Logf("the last output of %s:\n%s", program, text[max(0, len(text)-2000):])
		}
	})
	return log
}
