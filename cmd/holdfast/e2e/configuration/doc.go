// Package configuration tests how the binary starts, and what it says of its own
// directives and commands.
package configuration
