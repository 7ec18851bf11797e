package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/holdfast-kv/holdfast/backup"
	"github.com/holdfast-kv/holdfast/core"
	"github.com/holdfast-kv/holdfast/core/config"
	"github.com/holdfast-kv/holdfast/policies"
)

// savePolicy is Redis's rules, or else the script that save-policy names.
type savePolicy struct {
	saves   core.Policy
	backups backup.Policy
	script  *policies.Script
}

func openPolicy(cfg *config.Config, logger *slog.Logger) (savePolicy, error) {
	if cfg.SavePolicy.Name == "" {
		return savePolicy{saves: policies.Rules{}}, nil
	}
	script, err := policies.Load(cfg, logger)
	if err != nil {
		return savePolicy{}, err
	}
	return savePolicy{script, script.Backups(), script}, nil
}

// start returns what stops it again, which is to come while alerts still work.
func (p savePolicy) start(alert func(event, message string)) (stop func()) {
	if p.script == nil {
		return func() {}
	}
	p.script.Start(alert)
	return p.script.Stop
}

func (p savePolicy) close() {
	if p.script != nil {
		p.script.Close()
	}
}

// withPolicyArchive is withArchive for pruning, in which keep_backup has a say.
func withPolicyArchive(cfg *config.Config, body func(context.Context, *backup.Archive) error) error {
	logger := warningLogger()
	policy, err := openPolicy(cfg, logger)
	if err != nil {
		return fmt.Errorf("nothing is pruned, because the save policy may hold backups and cannot be loaded: %w", err)
	}
	defer policy.close()
	var failure error
	defer policy.start(func(_, message string) { logger.Warn(message) })()
	if keep := policy.backups.KeepBackup; keep != nil {
		policy.backups.KeepBackup = func(b backup.Backup) bool {
			kept := keep(b)
			if err := policy.script.Err(); err != nil {
				failure = fmt.Errorf("the backups that the save policy could not judge are kept: %w", err)
			}
			return kept
		}
	}
	err = withArchiveUnder(policy.backups, cfg, true, body)
	return errors.Join(err, failure)
}
