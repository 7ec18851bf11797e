// Package eviction tests maxmemory and maxmemory-clients in the built server.
package eviction
