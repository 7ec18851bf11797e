// Package messaging tests what the server sends unasked: Pub/Sub messages,
// keyspace events and invalidations.
package messaging
