package aoftool

import (
	"slices"
	"strconv"
	"strings"
)

func touchesEveryKey(command string) bool {
	return command == "FLUSHALL" || command == "FLUSHDB" || command == "SWAPDB"
}

// keysOf returns the keys that a logged command names. Most have one, which
// comes first; the others are listed, those of older Redis logs included.
func keysOf(command string, args [][]byte) [][]byte {
	between := func(from, to int) [][]byte { return args[min(from, len(args)):min(to, len(args))] }
	counted := func(at int) [][]byte {
		if at >= len(args) {
			return nil
		}
		count, _ := strconv.ParseUint(string(args[at]), 10, 31)
		return between(at+1, at+1+int(count))
	}
	switch command {
	case "SELECT", "MULTI", "EXEC", "FUNCTION", "SCRIPT", "PUBLISH", "SPUBLISH", "PING":
		return nil
	case "DEL", "UNLINK", "SINTERSTORE", "SUNIONSTORE", "SDIFFSTORE", "PFMERGE", "PFCOUNT":
		return args[1:]
	case "RENAME", "RENAMENX", "COPY", "SMOVE", "LMOVE", "RPOPLPUSH", "ZRANGESTORE", "GEOSEARCHSTORE":
		return between(1, 3)
	case "BITOP":
		return between(2, len(args))
	case "XGROUP":
		return between(2, 3)
	case "LMPOP", "ZMPOP":
		return counted(1)
	case "EVAL", "EVALSHA", "FCALL":
		return counted(2)
	case "ZINTERSTORE", "ZUNIONSTORE", "ZDIFFSTORE":
		return slices.Concat(between(1, 2), counted(2))
	case "MSET", "MSETNX":
		var keys [][]byte
		for i := 1; i < len(args); i += 2 {
			keys = append(keys, args[i])
		}
		return keys
	case "SORT", "GEORADIUS", "GEORADIUSBYMEMBER":
		keys := slices.Clone(between(1, 2))
		for i := 2; i+1 < len(args); i++ {
			if word := strings.ToUpper(string(args[i])); word == "STORE" || word == "STOREDIST" {
				keys = append(keys, args[i+1])
			}
		}
		return keys
	}
	return between(1, 2)
}
