package writewalk

import (
	"maps"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/e2e/internal/dataset"
	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

func TestEveryWriteCommandHasACase(t *testing.T) {
	covered := map[string]bool{}
	for _, s := range scenes {
		for _, line := range s.writes {
			words := split(strings.ToLower(line))
			if covered[words[0]] = true; len(words) > 1 {
				covered[words[0]+"|"+words[1]] = true
			}
		}
	}
	for name, traits := range dataset.Commands(t, harness.Start(t).Client().Do) {
		if slices.Contains(traits, "write") && !covered[name] {
			t.Errorf("%s is a write command, and no scene has a case of it", name)
		}
	}
}

func TestWalk(t *testing.T) {
	for _, name := range slices.Sorted(maps.Keys(scenes)) {
		t.Run(name, func(t *testing.T) {
			server := harness.Start(t, "--appendonly", "yes", "--appendfsync", "no", "--save", "", "--enable-debug-command", "yes")
			client := server.Client()
			for _, line := range scenes[name].writes {
				if strings.Contains(line, "{target}") { // the port of a second server
					line = strings.ReplaceAll(line, "{target}", strconv.Itoa(harness.Start(t).Port))
				}
				try(t, client, scenes[name].given, line)
			}
		})
	}
}

func try(t *testing.T, client *harness.Client, given []string, write string) {
	expect := func(want dataset.Dataset, what string) {
		if diff := dataset.Read(t, client.Do).Diff(want); diff != "" {
			t.Errorf("%.80s: %s:\n%s", write, what, diff)
		}
	}
	client.Must("FLUSHALL")
	client.Do("FUNCTION", "FLUSH")
	for _, line := range given {
		client.Must(split(line)...)
	}
	before := dataset.Read(t, client.Do)
	// The rewrite leaves nothing in the log but the effects of the write.
	client.Must("BGREWRITEAOF")
	awaitBackgroundWork(t, client)

	client.Must("DEBUG", "PAUSE-SNAPSHOT", "1")
	client.Must("BGSAVE")
	client.Must(split(write)...)
	written := time.Now()
	after := dataset.Read(t, client.Do)
	if after.Diff(before) == "" {
		t.Errorf("%.80s changed nothing, so it proves nothing", write)
	}
	if client.InfoInt("rdb_bgsave_in_progress") == 0 {
		t.Errorf("%.80s did not run during the snapshot", write)
	}
	client.Must("DEBUG", "PAUSE-SNAPSHOT", "0")
	awaitBackgroundWork(t, client)
	expect(after, "the end of the snapshot changed the data")

	// An effect that depends on the clock shows only once the clock has moved.
	time.Sleep(time.Until(written.Add(2 * time.Millisecond)))
	client.Must("DEBUG", "LOADAOF")
	expect(after, "replaying its effects gives other data")

	client.Must("DEBUG", "RELOAD", "NOSAVE")
	expect(before, "it disturbed the snapshot")
	awaitBackgroundWork(t, client)
}

func awaitBackgroundWork(t *testing.T, client *harness.Client) {
	var info map[string]string
	harness.Eventually(t, "the save or rewrite to end", func() bool {
		info = client.Info("persistence")
		return info["rdb_bgsave_in_progress"] == "0" && info["aof_rewrite_in_progress"] == "0" && info["aof_rewrite_scheduled"] == "0"
	})
	if info["rdb_last_bgsave_status"] != "ok" || info["aof_last_bgrewrite_status"] != "ok" {
		t.Fatalf("a save or rewrite failed: %v", info)
	}
}
