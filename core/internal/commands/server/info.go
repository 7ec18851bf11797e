package server

import (
	"crypto/rand"
	"encoding/hex"
	"fmt"
	"maps"
	"os"
	"runtime"
	"slices"
	"strconv"
	"syscall"
	"time"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/keyspace"
	"github.com/holdfast-kv/holdfast/core/internal/version"
)

func addInfo(e *engine.Engine) {
	var id [20]byte
	rand.Read(id[:])
	rates := newRates(e)
	e.AddInfo("Server", func(info *engine.Info) { serverInfo(e, info, hex.EncodeToString(id[:])) })
	e.AddInfo("Clients", func(info *engine.Info) { clientsInfo(e, info) })
	e.AddInfo("Stats", func(info *engine.Info) { statsInfo(e, info, rates) })
	e.AddInfo("CPU", cpuInfo)
	e.AddInfo("Modules", func(*engine.Info) {})
	e.AddInfo("Commandstats", func(info *engine.Info) { commandInfo(e, info) })
	e.AddInfo("Errorstats", func(info *engine.Info) {
		for _, code := range slices.Sorted(maps.Keys(e.Stats.Errors)) {
			info.Add("errorstat_"+code, fmt.Sprint("count=", e.Stats.Errors[code]))
		}
	})
	e.AddInfo("Cluster", func(info *engine.Info) { info.Add("cluster_enabled", false) })
	e.AddInfo("Keyspace", func(info *engine.Info) { keyspaceInfo(e, info) })
}

func serverInfo(e *engine.Engine, info *engine.Info, runID string) {
	uptime := int64(time.Since(e.Started()).Seconds())
	executable, _ := os.Executable() // left empty where the system cannot tell
	multiplexer, port := "goroutines", e.Config.Port
	if runtime.GOOS == "linux" {
		multiplexer = "epoll"
	}
	if port == 0 {
		port = e.Config.TLSPort
	}
	info.Add("redis_version", version.Redis)
	info.Add("holdfast_version", version.Holdfast())
	info.Add("redis_mode", "standalone")
	info.Add("os", runtime.GOOS+" "+runtime.GOARCH)
	info.Add("arch_bits", strconv.IntSize)
	info.Add("multiplexing_api", multiplexer)
	info.Add("go_version", runtime.Version())
	info.Add("process_id", os.Getpid())
	info.Add("process_supervised", e.Config.Supervised)
	info.Add("run_id", runID)
	info.Add("tcp_port", port)
	info.Add("server_time_usec", time.Now().UnixMicro())
	info.Add("uptime_in_seconds", uptime)
	info.Add("uptime_in_days", uptime/(24*60*60))
	info.Add("hz", e.Config.Hz)
	info.Add("configured_hz", e.Config.Hz)
	info.Add("lru_clock", e.AccessIdleFor(0))
	info.Add("executable", executable)
	info.Add("config_file", e.Config.File)
	info.Add("io_threads_active", false)
}

func clientsInfo(e *engine.Engine, info *engine.Info) {
	var connected, mostInput, mostOutput int
	for _, client := range e.Clients() {
		if state := client.State(); !client.Is(engine.Replica) {
			connected, mostInput, mostOutput = connected+1, max(mostInput, state.InputCapacity), max(mostOutput, state.Output)
		}
	}
	blocked := e.Blocked()
	info.Add("connected_clients", connected)
	info.Add("cluster_connections", 0)
	info.Add("maxclients", e.Config.MaxClients)
	info.Add("client_recent_max_input_buffer", mostInput)
	info.Add("client_recent_max_output_buffer", mostOutput)
	info.Add("blocked_clients", blocked.Clients)
	info.Add("clients_in_timeout_table", blocked.WithTimeout)
	info.Add("total_blocking_keys", blocked.Keys)
	info.Add("total_blocking_keys_on_nokey", blocked.KeysOnAnyChange)
}

func statsInfo(e *engine.Engine, info *engine.Info, rates *rates) {
	stats := &e.Stats
	commands, input, output := rates.perSecond()
	info.Add("total_connections_received", stats.ConnectionsReceived)
	info.Add("total_commands_processed", stats.CommandsProcessed)
	info.Add("instantaneous_ops_per_sec", int64(commands))
	info.Add("total_net_input_bytes", stats.NetInputBytes)
	info.Add("total_net_output_bytes", stats.NetOutputBytes)
	info.Add("instantaneous_input_kbps", input/1024)
	info.Add("instantaneous_output_kbps", output/1024)
	info.Add("rejected_connections", stats.ConnectionsRejected)
	info.Add("expired_keys", stats.ExpiredKeys)
	info.Add("expired_subkeys", stats.ExpiredFields)
	info.Add("keyspace_hits", stats.KeyspaceHits)
	info.Add("keyspace_misses", stats.KeyspaceMisses)
	// This server never forks.
	info.Add("latest_fork_usec", 0)
	info.Add("total_forks", 0)
	info.Add("total_error_replies", stats.ErrorReplies)
	info.Add("client_query_buffer_limit_disconnections", stats.QueryBufferDisconnections)
	info.Add("client_output_buffer_limit_disconnections", stats.OutputBufferDisconnections)
}

func cpuInfo(info *engine.Info) {
	seconds := func(t syscall.Timeval) string { return fmt.Sprintf("%d.%06d", t.Sec, t.Usec) }
	report := func(who int, suffix string) {
		var usage syscall.Rusage
		if syscall.Getrusage(who, &usage) == nil {
			info.Add("used_cpu_sys"+suffix, seconds(usage.Stime))
			info.Add("used_cpu_user"+suffix, seconds(usage.Utime))
		}
	}
	report(syscall.RUSAGE_SELF, "")
	report(syscall.RUSAGE_CHILDREN, "_children")
}

func commandInfo(e *engine.Engine, info *engine.Info) {
	for _, cmd := range e.Commands() {
		if stats := cmd.Stats; stats.Calls+stats.Rejected+stats.Failed > 0 {
			micros := stats.Time.Microseconds()
			info.Add("cmdstat_"+cmd.FullName, fmt.Sprintf("calls=%d,usec=%d,usec_per_call=%.2f,rejected_calls=%d,failed_calls=%d",
				stats.Calls, micros, float64(micros)/float64(max(stats.Calls, 1)), stats.Rejected, stats.Failed))
		}
	}
}

func keyspaceInfo(e *engine.Engine, info *engine.Info) {
	for index := range e.Keyspace.Databases() {
		if db := e.Keyspace.DB(index); db.Len() > 0 {
			info.Add("db"+strconv.Itoa(index), fmt.Sprintf("keys=%d,expires=%d,avg_ttl=%d", db.Len(), db.Count(keyspace.Volatile), meanTTL(db, e.Now())))
		}
	}
}

// meanTTL estimates the milliseconds that keys with an expiry have left, from a sample.
func meanTTL(db *keyspace.DB, now int64) int64 {
	const sampleSize = 64
	var mean int64
	_, sample := db.Scan(keyspace.Volatile, 0, sampleSize, nil)
	for _, entry := range sample {
		mean += max(entry.ExpireAt()-now, 0) / int64(len(sample))
	}
	return mean
}
