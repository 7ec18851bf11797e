// Package rdbfiles tests the binary on RDB files that other servers wrote.
package rdbfiles
