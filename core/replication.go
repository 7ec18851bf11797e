package core

import (
	"github.com/holdfast-kv/holdfast/core/internal/replication"
)

func (s *Server) attachReplication() error {
	options := replication.Options{
		FS: s.options.FS, Alert: s.options.Alert, RoleChanged: s.noteRole,
		BackupInstance: func() string { return "" }, AdoptBackupInstance: func(string) error { return nil },
	}
	if options.Alert == nil {
		options.Alert = func(event, message string) { s.options.Logger.Warn("Alert: "+message, "event", event) }
	}
	if backups := s.options.Backups; backups != nil {
		options.BackupInstance, options.AdoptBackupInstance = backups.Instance, backups.AdoptInstance
	}
	s.replication = replication.New(s.engine, s.snapshots, s.persist, options)
	s.noteRole()
	s.engine.Hooks.Tick = append(s.engine.Hooks.Tick, s.noteBackupRole)
	return s.replication.CheckTLS()
}

func (s *Server) noteRole() {
	s.noteBackupRole()
	if notify := s.options.OnRoleChange; notify != nil {
		notify(s.engine.Replica)
	}
}

func (s *Server) noteBackupRole() {
	role := s.engine.Config.BackupRole
	s.takesBackups.Store((role == "any" || s.engine.Replica == (role == "replica")) && s.replication.HasData())
}
