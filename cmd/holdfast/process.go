package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/daemon"
	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/logging"
	"github.com/holdfast-kv/holdfast/core/config"
)

// process is the setting in which a server runs.
type process struct {
	config *config.Config
	log    *logging.Log
	// service tells whoever started the server how it is doing.
	service *daemon.Service
}

// runProcess loads the configuration from redis-server's arguments, and calls
// body inside dir, with the log open and the pid file written. Under daemonize
// that happens in a copy of this program, and runProcess returns once the copy is up.
func runProcess(args []string, body func(*process) error) (err error) {
	service := daemon.NewService()
	defer func() { service.Close(err) }()

	var stdin bytes.Buffer
	cfg, err := config.Load(args, io.TeeReader(os.Stdin, &stdin))
	if err != nil {
		return err
	}
	if err := cfg.CheckDir(); err != nil {
		return err
	}
	supervised := service.Supervise(cfg.Supervised)
	if cfg.Daemonize && !supervised && !service.Detached() {
		if info, err := os.Stat(cfg.File); err == nil && !info.Mode().IsRegular() {
			return errors.New(`daemonize reads the configuration twice, so it needs a regular file or "-"`)
		}
		return daemon.Detach(&stdin)
	}

	if err := os.Chdir(cfg.Dir); err != nil {
		return err
	}
	log, err := logging.Open(cfg)
	if err != nil {
		return err
	}
	defer log.Close()
	log.Info(fmt.Sprintf("%s is starting", versionLine()), "pid", os.Getpid(), "config", cfg.File)
	for _, note := range cfg.Notes {
		log.Warn(note)
	}
	if (cfg.Supervised == "systemd" || cfg.Supervised == "upstart") && !supervised {
		log.Warn("The service manager named by supervised did not start this process", "supervised", cfg.Supervised)
	}
	if err := service.WritePidFile(pidFile(cfg, service.Detached())); err != nil {
		log.Warn("Failed to write PID file", "error", err)
	}

	err = body(&process{cfg, log, service})
	// Standard error is lost on those who read only the log.
	if err != nil && (cfg.LogFile != "" || cfg.SyslogEnabled) {
		log.Error("The server cannot go on", "error", err)
	}
	return err
}

func pidFile(cfg *config.Config, detached bool) string {
	if cfg.PidFile == "" && detached {
		return "/var/run/redis.pid"
	}
	return cfg.Path(cfg.PidFile)
}
