// Package protocol is the wire between the server and its plugins: the code
// generated from plugin.proto, which documents it, and the framing of byte
// streams that both ends share. Plugins in Go need only package sdk.
package protocol

//go:generate protoc --go_out=. --go_opt=paths=source_relative --go-grpc_out=. --go-grpc_opt=paths=source_relative plugin.proto

const (
	// Version changes when a plugin and a server can no longer work together.
	Version = 1

	// CookieKey is the environment variable by which a plugin knows that a server
	// started it.
	CookieKey = "HOLDFAST_PLUGIN"
	// CookieValue is the value of [CookieKey].
	CookieValue = "1"

	// ChunkSize is the most data in one message. It leaves room for the other
	// fields within 1 MiB, the largest buffer that gRPC pools.
	ChunkSize = 1<<20 - 64

	// Window is how many bytes of a stream may be in flight.
	Window = 4 << 20
	// SocketBuffer is how many bytes are read or written in one system call.
	SocketBuffer = 256 << 10
)
