// Package monitoring tests http-listen, and the tools that watch a Redis.
package monitoring
