package writewalk

import (
	"fmt"
	"strconv"

	"github.com/holdfast-kv/holdfast/core/rdb"
)

func init() {
	const body = `redis.call('LPUSH', KEYS[1], math.random()) redis.call('SPOP', 's') redis.call('EXPIRE', 's', 500)
		redis.call('SELECT', 3) redis.call('SET', 'at', redis.call('TIME')[2])`
	library := func(name, code string) string {
		return fmt.Sprintf("#!lua name=%s\nredis.register_function('%[1]s', function(KEYS) %s end)", name, code)
	}
	w := rdb.NewPayloadWriter(true)
	w.Function([]byte(library("restored", "return 1")))
	payload, err := w.Payload()
	if err != nil {
		panic(err)
	}
	register("scripting", scene{
		given: []string{"RPUSH l a b", "SADD s" + numbered(50, "m#"), "FUNCTION LOAD " + strconv.Quote(library("f", body))},
		writes: []string{
			"EVAL " + strconv.Quote(body) + " 1 l", "FCALL f 1 l",
			"FUNCTION LOAD " + strconv.Quote(library("g", "return 1")), "FUNCTION LOAD REPLACE " + strconv.Quote(library("f", "return 2")),
			"FUNCTION DELETE f", "FUNCTION FLUSH", "FUNCTION RESTORE " + strconv.Quote(string(payload)) + " FLUSH",
		},
	})
}
