package plugins

import (
	"syscall"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

func TestDurableKeysWaitForAStreamedLogsSync(t *testing.T) {
	server := newSQLiteServer(t, "persistence sqlite plugin-timeout=5m\nappendfsync no\nsave-policy critical-keys durable=pay:*")
	client := server.Start().Client()
	for round := range 3 {
		harness.Eventually(t, "a plain write that is not synced", func() bool {
			client.Must("INCR", "plain")
			return client.InfoInt("aof_unsynced_bytes") > 0
		})
		if round == 1 {
			waitGone(t, signalStrategy(t, client, syscall.SIGKILL))
		}
		client.Must("INCR", "pay:1")
		if unsynced := client.InfoInt("aof_unsynced_bytes"); unsynced != 0 {
			t.Fatalf("round %d: a durable write was answered with %d bytes unsynced", round, unsynced)
		}
	}
	// This strategy keeps its log whatever appendonly says.
	client.WantError("has chosen the strategy sqlite", "CONFIG", "SET", "appendonly", "no")
	server.KillAll()
	server.Start().Client().Want("3", "GET", "pay:1")
}
