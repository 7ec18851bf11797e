package core

import (
	"context"
	"errors"

	"github.com/holdfast-kv/holdfast/core/config"
	"github.com/holdfast-kv/holdfast/core/internal/persist"
	"github.com/holdfast-kv/holdfast/core/internal/tlsconf"
)

// CheckConfig finds the faults that only a server can see, such as those in ACL
// rules and certificates, and adds to cfg.Notes what a start would warn of. It
// opens no socket and no data file.
func CheckConfig(cfg *config.Config) error {
	if cfg.AppendOnly && !persist.MayKeepLog(cfg) {
		cfg.Notes = append(cfg.Notes, persist.NoLogWarning(cfg))
	}
	if cfg.TLSPort != 0 {
		if _, err := tlsconf.Server(cfg); err != nil {
			return err
		}
	}
	offline := cfg.Clone()
	offline.Port, offline.TLSPort, offline.UnixSocket, offline.ReplicaOf = 0, 0, "", config.Address{}
	server, err := New(Options{
		Config: offline,
		StartStrategy: func(context.Context, *config.Config, string) (StrategyPlugin, error) {
			return nil, errors.New("a check of the configuration starts no strategy")
		},
	})
	if err != nil {
		return err
	}
	return server.Close()
}
