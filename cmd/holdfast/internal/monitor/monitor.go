// Package monitor serves http-listen: the status page, metrics and health checks.
//
// A request never waits long for the server or for a backup target. Goroutines
// keep the latest reading of each, and the handlers say when that is out of date.
// What the readings mean for the data is worked out once, in risk.go and
// risk_disk.go, for both the page and the metrics.
package monitor

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"

	"golang.org/x/net/netutil"

	"github.com/holdfast-kv/holdfast/backup"
	"github.com/holdfast-kv/holdfast/core"
	"github.com/holdfast-kv/holdfast/core/config"
	"github.com/holdfast-kv/holdfast/plugins/host"
)

const (
	// maxConnections keeps visitors from using up the descriptors that saves need.
	maxConnections = 64
	// stuckAfter is long, because whoever fails a liveness check kills the server.
	stuckAfter = 30 * time.Second
)

// Sources are what a monitor reads. Only Report and List may block.
type Sources struct {
	Report  func(ctx context.Context) (core.Report, error)
	Backups func() backup.Status
	List    func(ctx context.Context, target string) (backup.Listing, error)
	Plugins func() []host.Status
}

// Monitor is a running HTTP server.
type Monitor struct {
	sources Sources
	// started is the configuration at the start.
	started *config.Config
	watch   *watch
	targets []*target
	server  *http.Server

	stop    context.CancelFunc
	workers sync.WaitGroup
}

// Start listens on cfg.HTTPListen.
func Start(cfg *config.Config, sources Sources, logger *slog.Logger) (*Monitor, error) {
	listener, err := net.Listen("tcp", cfg.HTTPListen)
	if err != nil {
		return nil, fmt.Errorf("%s: http-listen: %w", cfg.Place("http-listen"), err)
	}
	ctx, stop := context.WithCancel(context.Background())
	m := &Monitor{sources: sources, started: cfg, watch: newWatch(), stop: stop}
	m.workers.Go(func() { m.watch.run(ctx, sources.Report) })
	for _, line := range cfg.BackupTargets {
		t := newTarget(line)
		m.targets = append(m.targets, t)
		// Not waited for: it looks at the target's disk, which may hang.
		go t.run(ctx, sources.List, cfg.Dir)
	}
	m.server = &http.Server{
		Handler: m.routes(), ErrorLog: slog.NewLogLogger(logger.Handler(), slog.LevelDebug),
		ReadTimeout: 5 * time.Second, WriteTimeout: 15 * time.Second, IdleTimeout: 20 * time.Second, MaxHeaderBytes: 64 << 10,
	}
	m.workers.Go(func() {
		if err := m.server.Serve(netutil.LimitListener(listener, maxConnections)); !errors.Is(err, http.ErrServerClosed) {
			logger.Warn("The status page has stopped", "error", err)
		}
	})
	logger.Info("Serving the status page, metrics and health checks", "address", "http://"+listener.Addr().String())
	return m, nil
}

// Close drops all visitors. No report is asked for afterwards.
func (m *Monitor) Close() {
	m.stop()
	_ = m.server.Close() // it holds nothing to lose
	m.workers.Wait()
}

func (m *Monitor) routes() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /{$}", m.pageHandler())
	mux.Handle("GET /metrics", m.metricsHandler())
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { answerCheck(w, m.watch.read().unhealthy()) })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) { answerCheck(w, m.watch.read().unready()) })
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "no-store")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		mux.ServeHTTP(w, r)
	})
}

func answerCheck(w http.ResponseWriter, fault string) {
	if fault != "" {
		http.Error(w, fault, http.StatusServiceUnavailable)
		return
	}
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	fmt.Fprintln(w, "ok")
}

// state is all that is known at one moment.
type state struct {
	reading
	now     time.Time
	started *config.Config
	backups backup.Status
	shelves []shelf
	plugins []host.Status
}

// gather lists a target again if its listing is older than maxAge, or its backups have changed.
func (m *Monitor) gather(maxAge time.Duration) state {
	s := state{reading: m.watch.read(), started: m.started, shelves: make([]shelf, len(m.targets))}
	status := m.sources.Backups()
	var group sync.WaitGroup
	for i, t := range m.targets {
		group.Go(func() { s.shelves[i] = t.read(status, maxAge) })
	}
	group.Wait()
	s.backups, s.plugins, s.now = m.sources.Backups(), m.sources.Plugins(), time.Now()
	return s
}
