// Package targets holds the tests that all the built-in targets must pass. The
// targets themselves are in the folders local, scp and s3.
package targets
