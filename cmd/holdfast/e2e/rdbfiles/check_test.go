package rdbfiles

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

// sound has an aux field, a string that expired in 1970, and a set in database 2.
const sound = "REDIS0010" + "\xfa\x01a\x02\x1b[" + "\xfc\x09\x00\x00\x00\x00\x00\x00\x00\x00\x01k\x01v" +
	"\xfe\x02\x02\x01s\x02\x01x\x01y" + "\xff\x00\x00\x00\x00\x00\x00\x00\x00"

func TestCheckRDBExitCodesAndMessages(t *testing.T) {
	for name, c := range map[string]struct {
		content string
		code    int
		want    string
	}{
		"sound":           {sound, 0, "keys: 2 (1 with an expiry, 1 already expired)"},
		"with a tail":     {sound + "*1\r\n", 0, "4 more bytes follow"},
		"empty":           {"", 1, "reading the header"},
		"another format":  {"*1\r\n$4\r\nPING\r\n", 1, "not an RDB file"},
		"cut short":       {sound[:len(sound)-10], 1, `key "s": unexpected EOF`},
		"wrong checksum":  {sound[:len(sound)-1] + "x", 1, "wrong checksum"},
		"repeated member": {strings.Replace(sound, "y", "x", 1), 1, `offset 39, key "s": set holds "x" twice`},
	} {
		path := harness.WriteFile(t, t.TempDir(), "dump.rdb", c.content)
		result := harness.Run(t, "check-rdb", path)
		if output := result.Output(); result.Code != c.code || !strings.Contains(output, c.want) ||
			strings.Contains(output, ": OK") != (c.code == 0) || strings.Contains(output, "\x1b") {
			t.Errorf("%s: exit code %d\n%s", name, result.Code, output)
		}
	}
	if result := harness.Run(t, "check-rdb", filepath.Join(t.TempDir(), "missing.rdb")); result.Code != 1 {
		t.Errorf("a missing file: exit code %d", result.Code)
	}
}

func TestCheckRDBAsJSON(t *testing.T) {
	for content, want := range map[string]string{
		sound:                 "0 {true 10 2 map[set:1 string:1] map[0:1 2:1] {0 }}",
		sound[:len(sound)-10]: "1 {false 10 1 map[string:1] map[0:1] {38 s}}",
	} {
		result := harness.Job{Args: []string{"check-rdb", "--json", "-"}, Stdin: content}.Run(t)
		var report struct {
			OK            bool
			Version, Keys int
			ByType        map[string]int `json:"keys_by_type"`
			ByDB          map[string]int `json:"keys_by_database"`
			Error         struct {
				Offset int
				Key    string
			}
		}
		if err := json.Unmarshal([]byte(result.Stdout), &report); err != nil {
			t.Fatal(err)
		}
		if got := fmt.Sprint(result.Code, report); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
