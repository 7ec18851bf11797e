package policy

import (
	"strconv"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

func startMaster(t *testing.T) (client *harness.Client, port string) {
	master := harness.Start(t, "--repl-diskless-sync-delay", "0")
	client = master.Client()
	client.Must("MSET", "order:1", "x", "order:2", "x", "other", "x")
	return client, strconv.Itoa(master.Port)
}

func TestReplicaSeesItsRoleAndTheMastersWrites(t *testing.T) {
	t.Parallel()
	master, port := startMaster(t)
	s := prepare(t, `
		holdfast.watch("order:*")
		function should_save(s)
			holdfast.log("state", s.role, s.keys, s.watched["order:*"])
			return s.watched["order:*"] >= 3, "Three orders"
		end`).Start()
	c := s.Client()
	s.WaitLog("state master 0 0")
	c.Must("REPLICAOF", "127.0.0.1", port)
	s.WaitLog("state replica 3 0") // without a log, a full sync is saved at once
	master.Must("MSET", "order:3", "x", "more", "x")
	s.WaitLog("state replica 5 1")
	master.Must("MSET", "order:4", "x", "order:5", "x")
	s.WaitLog("Three orders. Saving...")
	s.WaitLog("state replica 7 0")
	c.Must("REPLICAOF", "NO", "ONE")
	s.WaitLog("state master 7 0")
	s.Kill()
	s.Start().Client().Want("7", "DBSIZE")
}

func TestReplicaWithALogCountsAFullSyncAndSyncsDurableKeys(t *testing.T) {
	t.Parallel()
	master, port := startMaster(t)
	c := prepare(t, `holdfast.watch("order:*") holdfast.durable("pay:*")`, "appendonly yes", "appendfsync no").Start().Client()
	c.Must("REPLICAOF", "127.0.0.1", port)
	c.WaitInfo("master_link_status", "up")
	wantInfo(t, c, "policy_watch0", "pattern=order:*,changes=1")
	c.WaitInfo("aof_rewrite_scheduled", "0")
	c.WaitInfo("aof_rewrite_in_progress", "0")
	harness.Eventually(t, "a plain write that is not synced", func() bool {
		master.Must("INCR", "plain")
		return c.InfoInt("aof_unsynced_bytes") > 0
	})
	master.Must("MSET", "pay:1", "x", "order:3", "x")
	c.WaitInfo("policy_watch0", "pattern=order:*,changes=2")
	c.WaitInfo("aof_unsynced_bytes", "0")
}
