package access

import (
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

func TestReplicationOverTLS(t *testing.T) {
	t.Parallel()
	primary := newTLSServer(t)
	p := primary.Start().Client()
	large := strings.Repeat("0123456789", 100_000)
	p.Must("CONFIG", "SET", "repl-diskless-sync-delay", "0", "rdbcompression", "no")
	p.Must("SET", "before", large)
	follower := func(identity string) []string {
		return []string{
			"--replicaof", "127.0.0.1", primary.port, "--tls-replication", "yes", "--tls-ca-cert-file", primary.Path("ca.crt"),
			"--tls-cert-file", primary.Path(identity + ".crt"), "--tls-key-file", primary.Path(identity + ".key"),
		}
	}
	replicas := []*harness.Server{harness.Start(t, follower("member")...), harness.StartRedis(t, follower("member")...)}
	p.Want("2", "WAIT", "2", "0")
	p.Must("SET", "after", large)
	p.Want("2", "WAIT", "2", "0")
	for _, replica := range replicas {
		replica.Client().Want("2", "EXISTS", "before", "after")
	}

	issue(t, primary.Dir, "stranger", nil)
	stranger := harness.Start(t, follower("stranger")...)
	stranger.WaitLog("Synchronization with MASTER failed")
	stranger.Client().Want("0", "DBSIZE")
}
