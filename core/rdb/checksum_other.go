//go:build !amd64

package rdb

func updateCRC(crc uint64, p []byte) uint64 { return tableCRC(crc, p) }
