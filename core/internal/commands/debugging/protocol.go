package debugging

import (
	"strings"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
)

// protocol gives the samples that client libraries' tests expect.
func protocol(c *engine.Call) error {
	w := c.Reply
	countToThree := func(announce func(int), after func(int)) {
		announce(3)
		for i := range 3 {
			w.Int(i)
			after(i)
		}
	}
	switch kind := strings.ToLower(string(c.Args[2])); kind {
	case "string":
		w.BulkString("Hello World")
	case "integer":
		w.Int(12345)
	case "double":
		w.Double(3.141)
	case "bignum":
		w.BigNumber("1234567999999999999999999999999999999")
	case "null":
		w.Null()
	case "true", "false":
		w.Bool(kind == "true")
	case "verbatim":
		w.Verbatim("txt", "This is a verbatim\nstring")
	case "array":
		countToThree(w.Array, func(int) {})
	case "set":
		countToThree(w.Set, func(int) {})
	case "map":
		countToThree(w.Map, func(i int) { w.Bool(i == 1) })
	case "attrib":
		if w.RESP3 {
			w.Buf = append(w.Buf, "|1\r\n"...) // no other reply has attributes
			w.BulkString("key-popularity")
			w.Array(2)
			w.BulkString("key:123")
			w.Int(90)
		}
		w.BulkString("Some real reply following the attribute")
	case "push":
		if !w.RESP3 {
			return engine.Error("ERR RESP2 is not supported by this command")
		}
		w.BulkString("Some real reply following the push reply")
		if !c.Client.Is(engine.Script) {
			push := c.Client.Push()
			push.Push(2)
			push.BulkString("server-cpu-usage")
			push.Int(42)
		}
	default:
		return engine.Error("ERR Wrong protocol type name. Please use one of the following: " +
			"string|integer|double|bignum|null|array|set|map|attrib|push|verbatim|true|false")
	}
	return nil
}
