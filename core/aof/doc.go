// Package aof reads, writes and verifies Redis's append-only files.
//
// A log is a folder with a manifest, which lists a base and the increments that
// follow it, in order:
//
//	file appendonly.aof.2.base.rdb seq 2 type b
//	file appendonly.aof.5.incr.aof seq 5 type i
//
// A file holds RESP commands, after an optional RDB preamble. Between commands
// there may be lines that start with '#', which Redis skips if they are shorter
// than 1024 bytes. Every line ends in CR LF.
//
//	#SEALED:1                   sealed data starts here (format version 1)
//	#TS:1767225600            ┐ the Unix time of what follows
//	*2 $4 INCR $1 n           ┘ a span
//	#S1:37:0:5d1c09e2           its seal
//	#S1+4096                  ┐ announces a batch of 4096 bytes, and then a seal
//	*3 $3 SET ...             ┘ the next span
//	#S1:4106:56:c0a3f7b1        its seal
//	#SEALED:END                 what follows, if anything, is not sealed
//
// A seal is #S1:LENGTH:LAG:CRC. LENGTH counts the bytes of its span. When the
// seal was written, the file was synced up to LAG bytes before the start of the
// span. CRC is the CRC-32C, in hexadecimal, of the span and then of the seal up
// to its last colon. No number is an absolute offset, so deleting a command in
// an editor disturbs only the span that held it.
package aof
