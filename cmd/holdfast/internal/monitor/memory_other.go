//go:build !linux

package monitor

// isInMemory is false where a memory disk looks like any other.
func isInMemory(string) bool { return false }
