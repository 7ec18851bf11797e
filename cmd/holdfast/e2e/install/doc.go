// Package install tests the ways of getting the program: the release files and go install.
package install
