// Package keys tests what the differential test cannot compare for the commands on
// keys: the passing of time, a changing keyspace, and transfers between servers.
package keys
