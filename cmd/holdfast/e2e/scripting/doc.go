// Package scripting tests Lua scripts and functions through the binary.
package scripting
