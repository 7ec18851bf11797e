package writewalk

import (
	"strconv"

	"github.com/holdfast-kv/holdfast/core/rdb"
)

func init() {
	w := rdb.NewPayloadWriter(false)
	w.String([]byte("restored"))
	dumped, err := w.Payload()
	if err != nil {
		panic(err)
	}
	payload := strconv.Quote(string(dumped))

	for form, fill := range map[string]string{"string": "SET k v", "large": "SADD k" + numbered(2500, "m#")} {
		register("keys/"+form, scene{
			given: []string{fill, "SET other v EX 5000", "COPY other elsewhere DB 1"},
			writes: []string{
				"DEL k missing", "UNLINK k other", "RENAME k other", "RENAME other k", "RENAMENX k new",
				"COPY k other REPLACE", "COPY k k DB 1", "MOVE k 1", "SWAPDB 0 1", "FLUSHDB", "FLUSHALL",
				"EXPIRE k 1000", "PEXPIRE other 1000000 LT", "EXPIREAT k 9000000000", "PEXPIREAT k 9000000000123",
				"EXPIRE k -1", "PERSIST other",
				"RESTORE new 1000000 " + payload, "RESTORE k 1 " + payload + " ABSTTL REPLACE", "RESTORE-ASKING k 0 " + payload + " REPLACE",
				`MIGRATE 127.0.0.1 {target} "" 0 60000 REPLACE KEYS k missing other`,
			},
		})
	}
}
