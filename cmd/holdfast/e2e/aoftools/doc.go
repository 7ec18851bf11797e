// Package aoftools tests the commands check-aof and log through the binary.
package aoftools
