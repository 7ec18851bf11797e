package core

import (
	"context"
	"errors"

	"github.com/holdfast-kv/holdfast/core/config"
	"github.com/holdfast-kv/holdfast/core/internal/tlsconf"
)

// CheckConfig finds the faults that only a server can see, such as those in ACL
// rules and certificates. It opens no socket and no data file.
func CheckConfig(cfg *config.Config) error {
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
