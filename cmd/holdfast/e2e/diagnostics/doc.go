// Package diagnostics tests the commands that report on the server: MONITOR,
// SLOWLOG, LATENCY, MEMORY and DEBUG.
package diagnostics
