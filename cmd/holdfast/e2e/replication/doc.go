// Package replication tests primaries and replicas as real processes on loopback,
// beside Redis, Sentinel and nutcracker.
package replication
