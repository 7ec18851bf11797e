package limits

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

// hugeFile is 1 GB long and takes no room.
func hugeFile(t *testing.T, dir, name string) string {
	path := harness.WriteFile(t, dir, name, "# text\n")
	if err := os.Truncate(path, 1<<30); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestLengthsInAnRDB(t *testing.T) {
	for name, claim := range claims {
		t.Run(name, func(t *testing.T) {
			server := capped(t)
			const claimOfKeys = "\xfb\x80\x7f\xff\xff\xff\x80\x7f\xff\xff\xff"
			path := harness.WriteFile(t, server.Dir, "dump.rdb", "REDIS0010\xfe\x00"+claimOfKeys+claim[0]+"\x01k"+claim[1])
			wantRefusal(t, server.StartFails(), "offset")
			wantFailure(t, "offset", "check-rdb", path)
		})
	}
}

func TestLengthsInAnAOF(t *testing.T) {
	for _, claim := range []string{"*2000000000\r\n$3\r\nDEL\r\n", "*2\r\n$3\r\nDEL\r\n$500000000\r\nk", "*2\r\n$3\r\nDEL\r\n$900000000000\r\nk"} {
		server := capped(t, "--appendonly", "yes", "--aof-load-truncated", "no")
		manifest := harness.WriteFile(t, server.Dir, "appendonlydir/appendonly.aof.manifest", "file appendonly.aof.1.incr.aof seq 1 type i\n")
		harness.WriteFile(t, server.Dir, "appendonlydir/appendonly.aof.1.incr.aof", claim)
		wantRefusal(t, server.StartFails(), "appendonly.aof.1.incr.aof")
		wantFailure(t, "appendonly.aof.1.incr.aof", "check-aof", manifest)
	}
}

func TestHugeManifest(t *testing.T) {
	server := capped(t, "--appendonly", "yes")
	manifest := hugeFile(t, server.Dir, "appendonlydir/appendonly.aof.manifest")
	wantRefusal(t, server.StartFails(), "16 MB")
	wantFailure(t, "16 MB", "check-aof", manifest)
}

func TestSizesInAZstdFrame(t *testing.T) {
	const magic, lastBlock = "\x28\xb5\x2f\xfd", "\x09\x00\x00R"
	for _, header := range []string{"\x00\x98" /* a window of 512 MB */, "\xe0\x00\x00\x00\x00\x01\x00\x00\x00" /* one segment of 4 GB */} {
		target, to, frame := t.TempDir(), filepath.Join(t.TempDir(), "data"), magic+header+lastBlock
		harness.WriteFile(t, target, "daily/db-20260301T023000Z.rdb.zst", frame)
		harness.WriteFile(t, target, "daily/db-20260301T023000Z.json", fmt.Sprintf(`{"version":1,"instance":"db","schedule":"daily",
			"time":"2026-03-01T02:30:00Z","file":"db-20260301T023000Z.rdb.zst","size":%d,"sha256":"%x"}`, len(frame), sha256.Sum256([]byte(frame))))
		wantFailure(t, "size exceed", "restore", "--from", "file://"+target, "--to", to)
	}
}

func TestConfigurationFiles(t *testing.T) {
	dir := t.TempDir()
	huge := hugeFile(t, dir, "huge.lua")
	chain := harness.WriteFile(t, dir, "0.conf", "")
	for depth := range 17 {
		chain = harness.WriteFile(t, dir, fmt.Sprint(depth+1, ".conf"), fmt.Sprintf("include %q\n", chain))
	}
	wantFailure(t, "16 MB", "check-config", huge)
	wantFailure(t, "16", "check-config", chain)
	wantFailure(t, "20000", "check-config", harness.WriteFile(t, dir, "long.conf", strings.Repeat("hz 10\n", 20_001)))
	wantRefusal(t, capped(t, "--aclfile", huge).StartFails(), "64 MB")
	wantRefusal(t, capped(t, "--save-policy", huge).StartFails(), "1 MB")
	wantRefusal(t, capped(t, "--databases", "2000000000").StartFails(), "databases")
}
