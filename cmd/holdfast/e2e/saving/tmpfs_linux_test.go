package saving

import (
	"errors"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

func smallFileSystem(t *testing.T) (dir string) {
	dir = t.TempDir()
	if err := unix.Mount("tmpfs", dir, "tmpfs", 0, "size=2m,mode=0700"); err != nil {
		harness.Missing(t, "the right to mount a tmpfs ("+err.Error()+")")
	}
	t.Cleanup(func() {
		if err := unix.Unmount(dir, unix.MNT_DETACH); err != nil {
			t.Error(err)
		}
	})
	return dir
}

func useUpSpace(t *testing.T, dir string) (free func()) {
	t.Helper()
	ballast := filepath.Join(dir, "ballast")
	if err := os.WriteFile(ballast, make([]byte, 3<<20), 0o600); !errors.Is(err, unix.ENOSPC) {
		t.Fatalf("filling the disk gave %v", err)
	}
	return func() {
		if err := os.Remove(ballast); err != nil {
			t.Fatal(err)
		}
	}
}

func TestReallyFullFileSystem(t *testing.T) {
	t.Parallel()
	const full = "no space left on device"
	dir := smallFileSystem(t)
	server := harness.New(t, "--appendonly", "yes", "--appendfsync", "always", "--save", "").In(dir).Start()
	client := server.Client()
	fill(client, "saved", 200)
	client.Must("SAVE")
	dump := harness.ReadFile(t, server.Path("dump.rdb"))

	acknowledged := []string{"EXISTS"}
	writeUntilRefused := func() {
		t.Helper()
		for range 100 {
			key := "k" + strconv.Itoa(len(acknowledged))
			if err := client.Do("SET", key, strings.Repeat("v", 700)).Err(); err != nil {
				client.WantError("MISCONF Errors writing to the AOF file", "SET", "refused", "v")
				client.WantError(full, "PING")
				return
			}
			acknowledged = append(acknowledged, key)
		}
		t.Fatal("a full disk took every write")
	}
	wantAll := func() {
		t.Helper()
		client.Want(strconv.Itoa(len(acknowledged)), append(acknowledged, "saved0", "refused")...)
	}
	resumes := func() {
		t.Helper()
		client.WaitInfo("aof_last_write_status", "ok")
		acknowledged = append(acknowledged, "k"+strconv.Itoa(len(acknowledged)))
		client.Want("OK", "SET", acknowledged[len(acknowledged)-1], "v")
	}

	// The disk fills under a running server.
	free := useUpSpace(t, dir)
	writeUntilRefused()
	wantAll()
	client.WantError(full, "SAVE")
	client.Must("BGREWRITEAOF")
	client.WaitInfo("aof_last_bgrewrite_status", "err")
	client.WantError("Errors trying to SHUTDOWN", "SHUTDOWN")
	if harness.ReadFile(t, server.Path("dump.rdb")) != dump {
		t.Fatal("a failed save changed the dump")
	}
	free()
	resumes()

	// The server is killed and started while the disk is full.
	free = useUpSpace(t, dir)
	writeUntilRefused()
	server.KillAll()
	client = server.Start().Client()
	wantAll()
	writeUntilRefused()
	free()
	resumes()

	// The same with a torn log, whose end there is no room to keep aside.
	server.KillAll()
	const torn = "*3\r\n$3\r\nSET\r\n$4\r\nto"
	segments, _ := filepath.Glob(server.Path("appendonlydir", "*.incr.aof"))
	last := filepath.Base(segments[len(segments)-1])
	harness.WriteFile(t, server.Path("appendonlydir"), last, harness.ReadFile(t, segments[len(segments)-1])+torn)
	free = useUpSpace(t, dir)
	client = server.Start().Client()
	wantAll()
	writeUntilRefused()
	free()
	resumes()
	kept, _ := filepath.Glob(server.Path("appendonlydir.unloaded-*", last))
	if len(kept) != 1 || !strings.HasSuffix(harness.ReadFile(t, kept[0]), torn) {
		t.Fatalf("the torn end was not kept: %q", kept)
	}
	server.KillAll()
	client = server.Start().Client()
	wantAll()
}
