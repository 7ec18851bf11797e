// Package serving tests the built server's sockets, protocol and connection limits.
package serving
