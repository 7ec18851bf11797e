package clients

import (
	"path/filepath"
	"strconv"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

// python returns the system's interpreter, which is the one that sees the system's
// packages, if it has this module.
func python(t *testing.T, module string) string {
	program := harness.Need(t, "/usr/bin/python3")
	if (harness.Job{Program: program, Args: []string{"-c", "import " + module}}).Run(t).Code != 0 {
		harness.Missing(t, "the Python module "+module)
	}
	return program
}

func TestRedisPy(t *testing.T) {
	program := python(t, "redis")
	script, err := filepath.Abs("testdata/redis_py.py")
	if err != nil {
		t.Fatal(err)
	}
	job := harness.Job{Program: program, Args: []string{script}, Env: []string{"PORT=" + strconv.Itoa(harness.Start(t).Port)}}
	if result := job.Run(t); result.Code != 0 {
		t.Error(result.Output())
	}
}
