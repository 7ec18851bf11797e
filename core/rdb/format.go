// Package rdb reads and writes Redis's snapshot format and its DUMP payloads.
//
//	file    = "REDIS" 4 digits | record ... | 0xFF | CRC64    (or "VALKEY" 3 digits)
//	payload = type | value | version: u16 | CRC64
//
//	record  = 0xFA string string           a fact about the file
//	        | 0xF5 string                  a function library
//	        | 0xFE length                  the database of the keys that follow
//	        | 0xFB length length           how many keys it has, and how many expire
//	        | 0xF4 length length length    the same for a cluster slot
//	        | [0xFC u64 | 0xFD u32] [0xF8 length] [0xF9 u8] type key value
//	           expiry in ms, in s    idle time     frequency
//
//	length  = 00xxxxxx | 01xxxxxx xxxxxxxx | 0x80 u32 | 0x81 u64    (big-endian)
//	string  = length bytes | 0xC0 i8 | 0xC1 i16 | 0xC2 i32
//	        | 0xC3 length length bytes     LZF: stored size, full size
//
// Other numbers are little-endian. Files older than version 5 have no checksum,
// and a checksum of zero in a file is not checked.
//
// A [Reader] takes Redis's versions 1 to 14 and Valkey's 80 and 81. It passes
// over no data: what it cannot represent, such as a module's value, is an error.
// A [Writer] produces version 10, or 12 when hash fields expire.
//
// All times are Unix milliseconds, and an expiry time of 0 means none.
package rdb

import (
	"fmt"
	"strconv"
)

// Type is the kind of value that a key holds.
type Type uint8

// The types of value.
const (
	String Type = iota
	List
	Set
	ZSet
	Hash
	Stream
)

// String returns the name that the TYPE command gives.
func (t Type) String() string {
	if t > Stream {
		return "type " + strconv.Itoa(int(t))
	}
	return [...]string{"string", "list", "set", "zset", "hash", "stream"}[t]
}

const (
	firstChecksumVersion = 5
	baseVersion          = 10
	fieldExpiryVersion   = 12
	lastRedisVersion     = 14
	firstValkeyVersion   = 80
	lastValkeyVersion    = 81

	headerSize = 9
	// maxFieldExpiry is the latest time that Redis can give a hash field.
	maxFieldExpiry = 1<<48 - 1
)

func knownVersion(version int, valkey bool) bool {
	if valkey {
		return firstValkeyVersion <= version && version <= lastValkeyVersion
	}
	return 1 <= version && version <= lastRedisVersion
}

// The first byte of a record that is not a key.
const (
	opKeyMeta       = 0xF3 // in Valkey, a slot migration in progress
	opSlotInfo      = 0xF4
	opFunction      = 0xF5
	opFunctionDraft = 0xF6
	opModuleAux     = 0xF7
	opIdle          = 0xF8
	opFrequency     = 0xF9
	opAux           = 0xFA
	opSize          = 0xFB
	opExpireMillis  = 0xFC
	opExpireSeconds = 0xFD
	opSelect        = 0xFE
	opEnd           = 0xFF

	// Opcodes count down from 255 and encodings up from 0.
	lowestOpcode = 0xE0
)

// The first byte of a length or string that is not a plain 6- or 14-bit length.
const (
	tagLength14 = 0x40
	tagLength32 = 0x80
	tagLength64 = 0x81
	tagInt8     = 0xC0
	tagInt16    = 0xC1
	tagInt32    = 0xC2
	tagLZF      = 0xC3
)

// encoding is the type byte before a key. Redis and Valkey agree up to 21.
type encoding int

const (
	encString            encoding = 0
	encLinkedList        encoding = 1
	encSet               encoding = 2
	encZSetText          encoding = 3
	encHash              encoding = 4
	encZSet              encoding = 5
	encModuleDraft       encoding = 6
	encModule            encoding = 7
	encHashZipmap        encoding = 9
	encListZiplist       encoding = 10
	encIntset            encoding = 11
	encZSetZiplist       encoding = 12
	encHashZiplist       encoding = 13
	encQuicklistZiplists encoding = 14
	encStream1           encoding = 15
	encHashListpack      encoding = 16
	encZSetListpack      encoding = 17
	encQuicklist         encoding = 18
	encStream2           encoding = 19 // adds the counters behind a group's lag
	encSetListpack       encoding = 20
	encStream3           encoding = 21 // adds a consumer's active time
	encHashExpiryDraft   encoding = 22
	encHashTriplesDraft  encoding = 23
	encHashExpiry        encoding = 24
	encHashTriples       encoding = 25 // a listpack of field, value, expiry
	encStream4           encoding = 26 // adds idempotent producers
	encStream5           encoding = 27 // adds entries released by XNACK
	encArray             encoding = 28

	// Valkey's own types are moved clear of Redis's.
	valkeyShift                  = 256
	encValkeyHashExpiry encoding = valkeyShift + 22
	encValkeyPathHash   encoding = valkeyShift + 23
)

// The kinds of quicklist node.
const (
	nodePlain  = 1
	nodePacked = 2
)

// valueType returns the type that e encodes, if it is one that we can hold.
func (e encoding) valueType() (Type, bool) {
	switch e {
	case encString:
		return String, true
	case encLinkedList, encListZiplist, encQuicklistZiplists, encQuicklist:
		return List, true
	case encSet, encIntset, encSetListpack:
		return Set, true
	case encZSetText, encZSet, encZSetZiplist, encZSetListpack:
		return ZSet, true
	case encHash, encHashZipmap, encHashZiplist, encHashListpack, encHashExpiryDraft,
		encHashTriplesDraft, encHashExpiry, encHashTriples, encValkeyHashExpiry:
		return Hash, true
	case encStream1, encStream2, encStream3, encStream4, encStream5:
		return Stream, true
	}
	return 0, false
}

// Error says where reading stopped, and why. Its cause matches
// [io.ErrUnexpectedEOF] for input that is cut short, and [errors.ErrUnsupported]
// for content that this package cannot represent.
type Error struct {
	// Offset is the number of bytes read when the fault came to light.
	Offset int64
	// Key is the key that was being read, or nil.
	Key []byte
	Err error
}

func (e *Error) Error() string {
	const shown = 200
	switch {
	case e.Key == nil:
		return fmt.Sprintf("RDB offset %d: %v", e.Offset, e.Err)
	case len(e.Key) > shown:
		return fmt.Sprintf("RDB offset %d, key %q...: %v", e.Offset, e.Key[:shown], e.Err)
	}
	return fmt.Sprintf("RDB offset %d, key %q: %v", e.Offset, e.Key, e.Err)
}

func (e *Error) Unwrap() error { return e.Err }
