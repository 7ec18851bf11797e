// Package differential sends the same seeded random commands, valid and not, to
// Holdfast and to redis-server, and compares every reply and the final data. It
// then restarts Holdfast from each kind of file and compares the data again.
//
// Each command family has one file, such as sets_test.go, which registers a
// generator for each of its commands. To try other seeds or a longer run:
//
//	go test ./cmd/holdfast/e2e/differential -run Families/sets -seed 7 -steps 50000
//
// The oracle is the redis-server on PATH. Generators of commands that it lacks
// are left out, so a newer Redis checks more.
package differential
