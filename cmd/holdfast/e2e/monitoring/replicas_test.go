package monitoring

import (
	"fmt"
	"testing"
)

func TestReplicas(t *testing.T) {
	t.Parallel()
	primary := newSite(t, "repl-diskless-sync-delay 0")
	replica := startSite(t, fmt.Sprint("appendonly yes\nreplicaof 127.0.0.1 ", primary.Port))
	replica.wait("/readyz", 503, "syncing")

	write(primary.Start().Client(), "a")
	address := replica.Addr()
	replica.wait("/readyz", 200, "ok")
	replica.wait("/metrics", 200, "holdfast_primary_link_up 1", "holdfast_is_replica 1")
	replica.shows("disk_loss", "from its primary again")
	primary.shows("replication", "replica "+address, "online")
	primary.shows("disk_loss", "|Everything on this server|", "The replica "+address+" has confirmed all but 0 B")
	primary.wait("/metrics", 200, `holdfast_replica_behind_bytes{replica="`+address+`"} 0`)
	replica.shows("crash", "|Nothing|")

	primary.KillAll()
	replica.shows("replication", "|down|")
	replica.shows("disk_loss", "|Everything|")
	replica.wait("/readyz", 200, "ok")
	replica.Client().Must("CONFIG", "SET", "replica-serve-stale-data", "no")
	replica.wait("/readyz", 503, "stale")
}
