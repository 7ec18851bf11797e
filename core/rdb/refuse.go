package rdb

import (
	"errors"
	"fmt"
)

type unsupportedError string

func (e unsupportedError) Error() string { return string(e) }

func (unsupportedError) Is(target error) bool { return target == errors.ErrUnsupported }

func (r *Reader) versionName() string {
	if r.valkey {
		return fmt.Sprintf("Valkey RDB version %d", r.version)
	}
	return fmt.Sprintf("RDB version %d", r.version)
}

// refuse stops at content that may be sound, but that we cannot represent.
func (r *Reader) refuse(format string, args ...any) {
	r.in.fail(unsupportedError(fmt.Sprintf(format, args...) + " is not supported (" + r.versionName() + ")"))
}

func (r *Reader) refuseValue(code byte) {
	switch r.encoding {
	case encModule, encModuleDraft:
		r.refuse("a value of module type %s", moduleTypeName(r.in.length()))
	case encArray:
		r.refuse("a value of type array")
	case encValkeyPathHash:
		r.refuse("a value of type path hash")
	default:
		r.refuse("a value of unknown type %d", code)
	}
}

func (r *Reader) refuseOpcode(op byte) {
	switch {
	case op == opModuleAux:
		r.refuse("data of module type %s", moduleTypeName(r.in.length()))
	case op == opFunctionDraft:
		r.refuse("a function library from a Redis 7.0 release candidate")
	case op == opKeyMeta && r.valkey:
		r.refuse("a snapshot taken during a cluster slot import")
	case op == opKeyMeta:
		r.readPastKeyMeta()
		r.refuse("a key with module metadata")
	default:
		r.refuse("a record of unknown type %d", op)
	}
}

// readPastKeyMeta reads on as far as the key, so that the refusal can name it.
func (r *Reader) readPastKeyMeta() {
	const end, signed, unsigned, float32Item, float64Item, text = 0, 1, 2, 3, 4, 5
	in := &r.in
	for classes := in.count(); classes > 0 && in.err == nil; classes-- {
		in.take(4) // the name and version of the class
		for item := in.length(); item != end; item = in.length() {
			switch item {
			case signed, unsigned:
				in.length()
			case float32Item:
				in.take(4)
			case float64Item:
				in.take(8)
			case text:
				in.string()
			default:
				return
			}
		}
	}
	in.uint8()
	r.readKey()
}

// moduleTypeName unpacks the nine 6-bit letters at the top of a module type's id.
func moduleTypeName(id uint64) string {
	const letters = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_"
	var name [9]byte
	for i := range name {
		name[i] = letters[id>>58]
		id <<= 6
	}
	return string(name[:])
}
