package main

import (
	"fmt"
	"time"
)

// measureFullSync times an empty replica from REPLICAOF until it has confirmed a
// write that followed the snapshot.
func measureFullSync(b *bench, program string) []figure {
	primary := b.start(program, b.dump("strings", b.strings), "--repl-diskless-sync-delay", "0")
	defer primary.stop()
	// The peer is faster with this than with its default.
	replica := b.start(program, nil, "--repl-diskless-load", "on-empty-db")
	defer replica.stop()
	time.Sleep(settling)

	started := time.Now()
	replica.do("REPLICAOF", "127.0.0.1", primary.port)
	primary.do("SET", "last", "write")
	for primary.do("WAIT", "1", "100").Int == 0 {
		check(b.ctx.Err())
	}
	took := time.Since(started)
	if ours, theirs := replica.do("DBSIZE").Int, primary.do("DBSIZE").Int; ours != theirs {
		check(fmt.Errorf("the replica has %d keys of %d", ours, theirs))
	}
	return []figure{{"full sync of 10M strings", took.Seconds(), seconds}}
}
