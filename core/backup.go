package core

import (
	"context"
	"fmt"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
)

// Backups is what HOLDFAST BACKUP and INFO backup ask. It gets the data through
// [Server.Snapshot] and [Server.Follow].
type Backups interface {
	// Run takes a backup for the named schedules, or for all, and describes what it
	// stored. Like List, it is called off the executor and may take long.
	Run(ctx context.Context, schedules []string) ([]Fields, error)
	List(ctx context.Context) ([]Fields, error)
	// Status describes each schedule and stream on each target. Clients wait while
	// it and Info run, so they must not block.
	Status() []Fields
	Info() Fields
	// Instance names this server's backup history, and must not block. A replica
	// passes its primary's to AdoptInstance, off the executor.
	Instance() string
	AdoptInstance(name string) error
}

// Fields are the named values of a reply or of INFO, in order.
type Fields []Field

// Field holds a string or an int64.
type Field struct {
	Name  string
	Value any
}

// TakesBackups reports whether the server's replication role is the one that
// backup-role names, and it is not an empty replica that has yet to sync. It does not block.
func (s *Server) TakesBackups() bool { return s.takesBackups.Load() }

func (s *Server) attachBackups() {
	e, backups := s.engine, s.options.Backups
	e.Register("server", &engine.Command{
		Name: "holdfast", Arity: -2, Summary: "Holds the commands that Redis does not have.",
		Subcommands: []*engine.Command{{
			Name: "backup", Arity: -3, Flags: engine.Admin | engine.NoScript | engine.Stale, Run: s.backupCommand,
			Summary: "RUN [schedule ...] takes a backup and waits for it, LIST shows the stored ones, and STATUS how each schedule stands.",
		}, {
			Name: "policy", Arity: 3, Flags: engine.Admin | engine.NoScript | engine.Stale, Run: s.policyCommand,
			Summary: "RELOAD reads the save policy again, and keeps the old script if the new one is bad.",
		}, {
			Name: "plugin", Arity: 3, Flags: engine.Admin | engine.NoScript | engine.Stale | engine.Loading, Run: s.pluginCommand,
			Summary: "LIST shows the running plugins, with their restarts and last error.",
		}},
	})
	if backups != nil {
		e.AddInfo("Backup", func(info *engine.Info) {
			for _, field := range backups.Info() {
				info.Add(field.Name, field.Value)
			}
		})
	}
}

func (s *Server) backupCommand(c *engine.Call) error {
	backups, word := s.options.Backups, c.Args[2]
	switch {
	case backups == nil:
		return engine.Error("ERR this server is built without backups")
	case engine.Is(word, "run") && !s.replication.HasData():
		// It would count as the newest, and push a good one out.
		return engine.Error("ERR this replica is empty because it has yet to sync, so there is nothing to back up")
	case engine.Is(word, "run"):
		var schedules []string
		for _, name := range c.Args[3:] {
			schedules = append(schedules, string(name))
		}
		return s.answerLater(c, func(ctx context.Context) ([]Fields, error) { return backups.Run(ctx, schedules) })
	case engine.Is(word, "list") && len(c.Args) == 3:
		return s.answerLater(c, backups.List)
	case engine.Is(word, "status") && len(c.Args) == 3:
		replyRows(c, backups.Status())
		return nil
	}
	return engine.Error("ERR syntax error, try HOLDFAST BACKUP RUN [schedule ...], LIST or STATUS")
}

// answerLater blocks the client, and only it, while a goroutine does the work.
func (s *Server) answerLater(c *engine.Call, work func(context.Context) ([]Fields, error)) error {
	if !c.CanBlock() {
		return engine.Error("ERR this command waits for the backup targets, so it cannot be part of a transaction")
	}
	waiter, err := c.Block(engine.Wait{})
	if waiter == nil {
		return err
	}
	ctx, cancel := context.WithCancel(context.Background())
	go func() {
		select {
		case <-s.engine.Done():
			cancel()
		case <-ctx.Done():
		}
	}()
	go func() {
		defer cancel()
		rows, err := work(ctx)
		s.engine.Post(func() {
			waiter.Finish(func(c *engine.Call) error {
				if err != nil {
					return engine.Errorf("%v", err)
				}
				replyRows(c, rows)
				return nil
			})
		})
	}()
	return nil
}

func replyRows(c *engine.Call, rows []Fields) {
	c.Reply.Array(len(rows))
	for _, row := range rows {
		c.Reply.Map(len(row))
		for _, field := range row {
			c.Reply.BulkString(field.Name)
			if n, ok := field.Value.(int64); ok {
				c.Reply.Int64(n)
			} else {
				c.Reply.BulkString(fmt.Sprint(field.Value))
			}
		}
	}
}
