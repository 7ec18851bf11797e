package limits

import (
	"debug/buildinfo"
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

// capKB is below the smallest length that these tests claim.
const capKB = 400 << 10

// cappedBinary returns a program that is holdfast, but that dies, as its plugins do,
// if it maps more than capKB for writing. Untouched pages count too.
func cappedBinary(t *testing.T) string {
	build, err := buildinfo.ReadFile(harness.Binary(t))
	harness.Check(t, err)
	if runtime.GOOS != "linux" || slices.Contains(build.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		t.Skip("the cap needs Linux and a binary without the race detector")
	}
	quoted := strings.ReplaceAll(harness.Binary(t), "'", `'\''`)
	path := harness.WriteFile(t, t.TempDir(), "capped", fmt.Sprintf("#!/bin/sh\nulimit -d %d && exec '%s' \"$@\"\n", capKB, quoted))
	if err := os.Chmod(path, 0o700); err != nil {
		t.Fatal(err)
	}
	return path
}

func capped(t *testing.T, args ...string) *harness.Server {
	server := harness.New(t, args...)
	server.Program = cappedBinary(t)
	return server
}

func wantRefusal(t *testing.T, output, want string) {
	t.Helper()
	if !strings.Contains(output, want) || strings.Contains(output, "goroutine ") {
		t.Errorf("want a refusal with %q, got:\n%.1500s", want, output)
	}
}

func wantFailure(t *testing.T, want string, args ...string) {
	t.Helper()
	result := harness.Job{Program: cappedBinary(t), Args: args}.Run(t)
	if wantRefusal(t, result.Output(), want); result.Code == 0 {
		t.Errorf("%q succeeded", args)
	}
}

// Without this, all the other tests could pass for want of a cap.
func TestTheCapHolds(t *testing.T) {
	server := capped(t).Start()
	server.MayCrash = true
	if reply, err := server.Client().Try("SETRANGE", "k", "500000000", "x"); err == nil {
		t.Fatalf("the server holds 500 MB, and replies %v", reply)
	}
	server.Wait()
}
