// Package limits tests, on a binary whose memory is capped, that input past a limit
// is refused and that a claimed length allocates nothing.
package limits
