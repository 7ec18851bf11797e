// Package targettest holds the tests of the example targets, which are built
// outside this module and loaded from a plugin folder.
package targettest
