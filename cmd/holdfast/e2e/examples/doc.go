// Package examples starts the configurations in the examples folder, and checks
// that each does what its comments promise.
package examples
