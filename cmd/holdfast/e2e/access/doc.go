// Package access tests who may connect to the binary and what they may do:
// passwords, ACL users, renamed commands and TLS.
package access
