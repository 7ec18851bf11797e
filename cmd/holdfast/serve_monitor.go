package main

import (
	"github.com/holdfast-kv/holdfast/backup"
	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/monitor"
	"github.com/holdfast-kv/holdfast/core"
	"github.com/holdfast-kv/holdfast/plugins/host"
)

// startMonitor serves http-listen, if that is set. Call it before the server runs,
// so that it answers during the load.
func startMonitor(p *process, server *core.Server, backups *backup.Service, plugins *host.Registry) (stop func(), err error) {
	if p.config.HTTPListen == "" {
		return func() {}, nil
	}
	m, err := monitor.Start(p.config, monitor.Sources{Report: server.Report, Backups: backups.Status, List: backups.List, Plugins: plugins.List}, p.log.Logger)
	if err != nil {
		return nil, err
	}
	return m.Close, nil
}
