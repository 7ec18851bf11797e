// Package policy tests Lua save policies in the built server and its tools, and
// runs the examples of their manual.
package policy
