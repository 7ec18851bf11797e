// Package saving tests when the built server saves and rewrites, what it does
// when that fails, and what survives when it is killed.
package saving
