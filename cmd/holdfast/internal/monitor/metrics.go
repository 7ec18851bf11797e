package monitor

import (
	"math"
	"net/http"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/holdfast-kv/holdfast/backup"
	"github.com/holdfast-kv/holdfast/core"
)

// scrapeListAge is how old a target's listing may be for a scrape.
const scrapeListAge = 10 * time.Minute

// infoMetrics are fields of INFO as they stand. One that INFO lacks is left out.
var infoMetrics = []struct{ name, field, help string }{
	{"loading", "loading", "Whether a dataset is being loaded."},
	{"uptime_seconds", "uptime_in_seconds", "Time since the start."},
	{"connected_clients", "connected_clients", "Open client connections."},
	{"blocked_clients", "blocked_clients", "Clients that wait in a blocking command."},
	{"rejected_connections_total", "rejected_connections", "Connections that were turned away."},
	{"commands_total", "total_commands_processed", "Commands run."},
	{"error_replies_total", "total_error_replies", "Errors sent to clients."},
	{"keyspace_hits_total", "keyspace_hits", "Reads that found their key."},
	{"keyspace_misses_total", "keyspace_misses", "Reads that did not find their key."},
	{"expired_keys_total", "expired_keys", "Keys that expired."},
	{"evicted_keys_total", "evicted_keys", "Keys evicted because of maxmemory."},
	{"memory_used_bytes", "used_memory", "Memory of the dataset and the clients' buffers."},
	{"memory_max_bytes", "maxmemory", "The maxmemory setting, or 0."},
	{"unsaved_changes", "rdb_changes_since_last_save", "Changes since the last snapshot."},
	{"last_save_timestamp_seconds", "rdb_last_save_time", "End of the last good save, or the start of the server."},
	{"last_save_ok", "rdb_last_bgsave_status", "Whether the last save worked."},
	{"save_in_progress", "rdb_bgsave_in_progress", "Whether a save is running."},
	{"log_enabled", "aof_enabled", "Whether the strategy keeps a log."},
	{"log_size_bytes", "aof_current_size", "Size of the log, with its base."},
	{"log_unsynced_bytes", "aof_unsynced_bytes", "Bytes of the log that are not known to be on disk."},
	{"log_write_ok", "aof_last_write_status", "Whether the log takes writes."},
	{"last_rewrite_ok", "aof_last_bgrewrite_status", "Whether the last rewrite of the log worked."},
	{"rewrite_in_progress", "aof_rewrite_in_progress", "Whether a rewrite of the log is running."},
	{"policy_ok", "policy_status", "Whether the save policy's script works."},
	{"policy_errors_total", "policy_errors", "Errors of the save policy's script."},
	{"connected_replicas", "connected_slaves", "Replicas of this server."},
	{"primary_link_up", "master_link_status", "On a replica, whether its link to the primary is up."},
}

func (m *Monitor) metricsHandler() http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector{m}, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{ErrorHandling: promhttp.ContinueOnError})
}

// collector describes nothing ahead, since its metrics come and go with the server's state.
type collector struct{ monitor *Monitor }

func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	c.monitor.gather(scrapeListAge).collect(out)
}

type samples chan<- prometheus.Metric

// add takes label names and values in turn. A name that ends in _total is a counter's.
func (out samples) add(name, help string, value float64, labelPairs ...string) {
	kind, labels := prometheus.GaugeValue, prometheus.Labels{}
	if strings.HasSuffix(name, "_total") {
		kind = prometheus.CounterValue
	}
	for i := 0; i < len(labelPairs); i += 2 {
		labels[labelPairs[i]] = strings.ToValidUTF8(labelPairs[i+1], "?")
	}
	out <- prometheus.MustNewConstMetric(prometheus.NewDesc("holdfast_"+name, help, nil, labels), kind, value)
}

func flag(set bool) float64 {
	if set {
		return 1
	}
	return 0
}

func (s state) collect(out samples) {
	out.add("build_info", "Always 1, with the version as a label.", 1, "version", core.Version())
	out.add("ready", "Whether /readyz succeeds.", flag(s.unready() == ""))
	out.add("unresponsive_seconds", "How long the server has kept the monitor waiting, or 0.", s.silence.Seconds())
	for _, l := range s.losses() {
		if !math.IsNaN(l.seconds) {
			out.add("at_risk_seconds", "How far back the writes reach that the event would lose now. +Inf means all.", l.seconds, "event", l.Event)
		}
	}
	for _, p := range s.plugins {
		labels := []string{"kind", string(p.Kind), "name", p.Name}
		out.add("plugin_up", "Whether the plugin's process is running.", flag(p.PID != 0), labels...)
		out.add("plugin_restarts_total", "Restarts of the plugin.", float64(p.Restarts), labels...)
	}
	s.collectBackups(out)
	// An old report would pass for a current one.
	if s.current() {
		s.collectServer(out)
	}
}

func (s state) collectServer(out samples) {
	for _, metric := range infoMetrics {
		if text, ok := s.Info[metric.field]; ok {
			out.add(metric.name, metric.help, float64(toInt(text))+flag(text == "ok" || text == "up"))
		}
	}
	out.add("strategy_info", "Always 1, with the strategy and the fsync mode in force as labels.", 1,
		"strategy", s.Info["persistence_strategy"], "appendfsync", s.Exposure.Fsync)
	out.add("writes_refused", "Whether writes are refused because the data cannot be stored.", flag(s.Exposure.Refusal != nil))
	out.add("is_replica", "Whether this server is a replica.", flag(s.replica()))
	for db, keys := range s.keys() {
		out.add("keys", "Keys in the database.", float64(keys), "db", db)
	}
	for _, r := range s.replicas() {
		out.add("replica_behind_bytes", "Bytes that the replica has not confirmed.", float64(r.Behind), "replica", r.Address)
	}
}

func (s state) collectBackups(out samples) {
	for _, on := range s.shelves {
		if !on.listedAt.IsZero() {
			out.add("backup_target_up", "Whether the last listing of the target worked.", flag(on.err == nil), "target", on.Name)
		}
	}
	for _, b := range s.backups.Schedules {
		labels := []string{"schedule", b.Schedule, "target", b.Target}
		out.add("backup_successes_total", "Backups stored.", float64(b.Successes), labels...)
		out.add("backup_failures_total", "Backups that failed.", float64(b.Failures), labels...)
		out.add("backup_overdue", "Whether a backup is later than its grace allows.", flag(b.State == backup.StateOverdue), labels...)
		out.add("backup_last_ok", "0 if the last run failed.", flag(b.Error == ""), labels...)
		out.add("backup_held", "Backups that are kept because the key count collapsed after them.", float64(b.Held), labels...)
		if !b.Last.IsZero() {
			out.add("backup_last_success_timestamp_seconds", "The instant of the newest backup.", float64(b.Last.Unix()), labels...)
		}
		if !b.Due.IsZero() {
			out.add("backup_next_run_timestamp_seconds", "When the next backup is due.", float64(b.Due.Unix()), labels...)
		}
		if b.Newest.Size > 0 {
			out.add("backup_last_size_bytes", "Stored size of the newest backup since the start.", float64(b.Newest.Size), labels...)
		}
	}
	for _, b := range s.backups.Streams {
		out.add("backup_stream_lag_seconds", "Age of the oldest write that is not on the target.", b.Lag.Seconds(), "target", b.Target)
		out.add("backup_stream_pending_bytes", "Bytes that wait to be shipped.", float64(b.PendingBytes), "target", b.Target)
		out.add("backup_stream_gaps_total", "Times that writes could not be kept for the target.", float64(b.Gaps), "target", b.Target)
	}
}
