// Package standalone answers the commands of Redis's cluster mode and modules,
// neither of which this server has. They are in the command table all the same,
// because clients probe with them and ACL rules name them.
package standalone

import "github.com/holdfast-kv/holdfast/core/internal/engine"

const (
	noCluster = "Fails: there is no cluster mode."
	noModules = "Fails: there are no modules."
)

// Register adds CLUSTER, READONLY, READWRITE, ASKING and MODULE.
func Register(e *engine.Engine) {
	const anytime = engine.Loading | engine.Stale
	e.Register("cluster",
		&engine.Command{Name: "cluster", Arity: -2, Since: "3.0.0", Summary: noCluster, Subcommands: clusterSubcommands()},
		&engine.Command{Name: "readonly", Arity: 1, Flags: anytime | engine.Fast, Categories: engine.CatConnection, Since: "3.0.0", Summary: noCluster, Run: refuseCluster},
		&engine.Command{Name: "readwrite", Arity: 1, Flags: anytime | engine.Fast, Categories: engine.CatConnection, Since: "3.0.0", Summary: noCluster, Run: refuseCluster},
		&engine.Command{Name: "asking", Arity: 1, Flags: engine.Fast, Categories: engine.CatConnection, Since: "3.0.0", Summary: noCluster, Run: refuseCluster},
	)
	const changing = engine.Admin | engine.NoScript | engine.NoAsyncLoading
	e.Register("server", &engine.Command{Name: "module", Arity: -2, Since: "4.0.0", Summary: "Reports that there are no modules.", Subcommands: []*engine.Command{
		{Name: "list", Arity: 2, Flags: engine.Admin | engine.NoScript, Since: "4.0.0", Summary: "Gives an empty list.", Run: listModules},
		{Name: "load", Arity: -3, Flags: changing, Since: "4.0.0", Summary: noModules, Run: refuseModule},
		{Name: "loadex", Arity: -3, Flags: changing, Since: "7.0.0", Summary: noModules, Run: refuseModule},
		{Name: "unload", Arity: 3, Flags: changing, Since: "4.0.0", Summary: noModules, Run: refuseModule},
	}})
}

func clusterSubcommands() (subcommands []*engine.Command) {
	const (
		asking   = engine.Stale
		early    = asking | engine.Loading
		admin    = asking | engine.Admin
		changing = admin | engine.NoAsyncLoading
	)
	for _, row := range []struct {
		name  string
		arity int
		flags engine.Flags
		since string
	}{
		{"addslots", -3, changing, "3.0.0"}, {"addslotsrange", -4, changing, "7.0.0"}, {"bumpepoch", 2, changing, "3.0.0"},
		{"count-failure-reports", 3, admin, "3.0.0"}, {"countkeysinslot", 3, asking, "3.0.0"}, {"delslots", -3, changing, "3.0.0"},
		{"delslotsrange", -4, changing, "7.0.0"}, {"failover", -2, changing, "3.0.0"}, {"flushslots", 2, changing, "3.0.0"},
		{"forget", 3, changing, "3.0.0"}, {"getkeysinslot", 4, asking, "3.0.0"}, {"help", 2, early, "5.0.0"},
		{"info", 2, asking, "3.0.0"}, {"keyslot", 3, asking, "3.0.0"}, {"links", 2, asking, "7.0.0"},
		{"meet", -4, changing, "3.0.0"}, {"myid", 2, asking, "3.0.0"}, {"myshardid", 2, asking, "7.2.0"},
		{"nodes", 2, asking, "3.0.0"}, {"replicas", 3, admin, "5.0.0"}, {"replicate", 3, changing, "3.0.0"},
		{"reset", -2, admin | engine.NoScript, "3.0.0"}, {"saveconfig", 2, changing, "3.0.0"}, {"set-config-epoch", 3, changing, "3.0.0"},
		{"setslot", -4, changing, "3.0.0"}, {"shards", 2, early, "7.0.0"}, {"slaves", 3, admin, "3.0.0"}, {"slots", 2, early, "3.0.0"},
	} {
		subcommands = append(subcommands, &engine.Command{
			Name: row.name, Arity: row.arity, Flags: row.flags, Since: row.since, Summary: noCluster, Run: refuseCluster,
		})
	}
	return subcommands
}

func refuseCluster(*engine.Call) error {
	return engine.Error("ERR This instance has cluster support disabled")
}

func refuseModule(*engine.Call) error {
	return engine.Error("ERR Holdfast does not support Redis modules")
}

func listModules(c *engine.Call) error {
	c.Reply.Array(0)
	return nil
}
