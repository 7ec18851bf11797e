package main

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/holdfast-kv/holdfast/core"
	"github.com/holdfast-kv/holdfast/core/config"
	"github.com/holdfast-kv/holdfast/core/resp"
)

func newBackupRunCommand() *cobra.Command {
	var flags archiveFlags
	var port int
	var user string
	command := &cobra.Command{
		Use:   "run --config FILE [SCHEDULE ...]",
		Short: "Have the server take a backup now, and wait for it",
		Long: `Have the server take a backup now, and wait for it.

One snapshot is stored for each of the named schedules, or for all. The server's
address and password come from the configuration, or the password from
REDISCLI_AUTH. The exit code is 1 unless every target has confirmed.`,
		Example:           "  holdfast backup run --config /etc/redis/redis.conf daily",
		ValidArgsFunction: completeFromConfig(scheduleNames),
		RunE: func(command *cobra.Command, schedules []string) error {
			cfg, err := flags.load()
			if err != nil {
				return err
			}
			if port != 0 {
				cfg.Port, cfg.UnixSocket = port, ""
			}
			var reply resp.Value
			new(progressLine).while("waiting for the backup", func() {
				reply, err = askServer(cfg, user, append([]string{"HOLDFAST", "BACKUP", "RUN"}, schedules...))
			})
			if err != nil && flags.json {
				return errors.Join(err, printJSON(command.OutOrStdout(), []map[string]string{{"error": err.Error()}}))
			} else if err != nil {
				return err
			}
			var stored []map[string]any
			for _, row := range reply.Elements {
				backup := map[string]any{}
				for i := 0; i+1 < len(row.Elements); i += 2 {
					if name, value := row.Elements[i].Text, row.Elements[i+1]; name == "time" {
						backup[name] = showTime(time.Unix(value.Int, 0))
					} else if value.Kind == resp.Integer {
						backup[name] = value.Int
					} else if value.Text != "" {
						backup[name] = value.Text
					}
				}
				if stored = append(stored, backup); !flags.json {
					size, _ := backup["size"].(int64)
					fmt.Fprintf(command.OutOrStdout(), "stored %v on %v: %v keys, %s\n", backup["id"], backup["target"], backup["keys"], showSize(size))
				}
			}
			if flags.json {
				return printJSON(command.OutOrStdout(), stored)
			}
			return nil
		},
	}
	flags.requireConfig(command)
	command.Flags().IntVar(&port, "port", 0, "the server's `PORT`, if the configuration does not have it")
	command.Flags().StringVar(&user, "user", "", "log in as this ACL `USER`")
	return command
}

// askServer runs one command on the server that cfg describes.
func askServer(cfg *config.Config, user string, args []string) (reply resp.Value, err error) {
	conn, err := dialServer(cfg)
	if err != nil {
		return reply, fmt.Errorf("a backup needs the running server: %w", err)
	}
	defer conn.Close()
	requests := [][]string{args}
	if password := cmp.Or(os.Getenv("REDISCLI_AUTH"), cfg.RequirePass); password != "" || user != "" {
		requests = [][]string{{"AUTH", cmp.Or(user, "default"), password}, args}
	}
	replies := resp.NewReader(conn)
	for _, request := range requests {
		if _, err = conn.Write(resp.AppendCommand(nil, request...)); err == nil {
			reply, err = replies.Read()
		}
		if err != nil {
			return reply, fmt.Errorf("the server did not answer: %w", err)
		}
		if reply.Kind == resp.Error {
			return reply, errors.New(strings.TrimPrefix(reply.Text, "ERR "))
		}
	}
	return reply, nil
}

func dialServer(cfg *config.Config) (net.Conn, error) {
	dialer := &net.Dialer{Timeout: 10 * time.Second}
	err := errors.New("the configuration has no port and no socket")
	if cfg.UnixSocket != "" {
		var conn net.Conn
		if conn, err = dialer.Dial("unix", cfg.Path(cfg.UnixSocket)); err == nil {
			return conn, nil
		}
	}
	port := cmp.Or(cfg.Port, cfg.TLSPort)
	if port == 0 {
		return nil, err
	}
	var failures []error
	for _, bound := range cfg.Bind {
		host := strings.TrimPrefix(bound, "-")
		host = cmp.Or(map[string]string{"*": "127.0.0.1", "0.0.0.0": "127.0.0.1", "::*": "::1", "::": "::1"}[host], host)
		conn, err := dialer.Dial("tcp", net.JoinHostPort(host, strconv.Itoa(port)))
		switch {
		case err != nil:
			failures = append(failures, err)
		case cfg.Port == 0:
			return secureClient(conn, cfg)
		default:
			return conn, nil
		}
	}
	return nil, cmp.Or(append(failures, err)...)
}

func secureClient(conn net.Conn, cfg *config.Config) (net.Conn, error) {
	settings, err := core.ClientTLS(cfg)
	if err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return tls.Client(conn, settings), nil
}
