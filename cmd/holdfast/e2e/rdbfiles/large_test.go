package rdbfiles

import (
	"fmt"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

// Large collections are built beside the load, and arrive after later keys.
func TestLargeCollectionsKeepTheirDatabaseAndExpiry(t *testing.T) {
	t.Parallel()
	server := harness.New(t, "--enable-debug-command", "yes").Start()
	c := server.Client()
	for db := range 3 {
		c.Must("SELECT", fmt.Sprint(db))
		for i, command := range []string{"SADD", "HSET", "ZADD", "SADD", "HSET", "ZADD"} {
			args := []string{command, fmt.Sprint("large", i)}
			for n := range 600 * (db + i + 1) {
				args = append(args, fmt.Sprint(n))
			}
			c.Must(args...)
			c.Must("EXPIREAT", args[1], fmt.Sprint(4_000_000_000+10*db+i))
			c.Must("SET", fmt.Sprint("small", i), fmt.Sprint(db))
		}
	}
	digest := c.Must("DEBUG", "DIGEST").Text
	c.Must("SAVE")
	server.Restart()
	c = server.Client()
	c.Want(digest, "DEBUG", "DIGEST")
	c.Must("SELECT", "1")
	c.Want("4000000015", "EXPIRETIME", "large5")
}

func TestRepeatedMemberOfALargeSetStopsTheStart(t *testing.T) {
	t.Parallel()
	var members strings.Builder
	for n := range 512 {
		fmt.Fprintf(&members, "\x04m%03d", n%500)
	}
	server := harness.New(t)
	harness.WriteFile(t, server.Dir, "dump.rdb", "REDIS0010\x02\x01s\x42\x00"+members.String()+"\xff"+strings.Repeat("\x00", 8))
	harness.WantText(t, server.StartFails(), `offset 2519, key "s"`, "same member twice")
}
