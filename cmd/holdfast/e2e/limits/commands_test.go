package limits

import (
	"encoding/binary"
	"fmt"
	"hash/crc64"
	"io"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

func TestRequests(t *testing.T) {
	server := capped(t, "--requirepass", "secret")
	server.Password = "secret"
	admin := server.Start().Client()
	for _, claim := range []string{"*2\r\n$4\r\nECHO\r\n$536870912\r\nsome", "*2147483647\r\n$3\r\nDEL\r\n"} {
		client := server.Client()
		_, _ = io.WriteString(client.Conn, "CLIENT SETNAME waiting\r\n"+claim)
		client.Receive()
	}
	for _, test := range []struct {
		stranger      bool
		request, want string
	}{
		{false, "*1\r\n$536870913\r\n", "invalid bulk length"},
		{false, "*2147483648\r\n", "invalid multibulk length"},
		{false, strings.Repeat("x", 64<<10+1), "too big inline request"},
		{false, "*" + strings.Repeat("1", 64<<10), "too big mbulk count string"},
		{false, "*1\r\n$" + strings.Repeat("1", 64<<10), "too big bulk count string"},
		{true, "*11\r\n", "unauthenticated multibulk length"},
		{true, "*1\r\n$16385\r\n", "unauthenticated bulk length"},
	} {
		client, err := harness.Dial(t, "tcp", server.Addr())
		if err != nil {
			t.Fatal(err)
		}
		if !test.stranger {
			client.Must("AUTH", "secret")
		}
		_, _ = io.WriteString(client.Conn, test.request)
		wantRefusal(t, client.Receive().Text, test.want)
	}
	if list := admin.Must("CLIENT", "LIST").Text; strings.Count(list, "name=waiting") != 2 {
		t.Errorf("the requests within the limits are not awaited:\n%s", list)
	}
}

func TestCountsAllocateNothing(t *testing.T) {
	client := capped(t).Start().Client()
	run := func(line string) []string { return strings.Fields(strings.ReplaceAll(line, "#", "2000000000")) }
	for _, line := range []string{
		"RPUSH l 1 2", "SADD s a b", "HSET h a 1", "GEOADD z 1 1 a 1 1 b", "XADD x 1 a 1", "XGROUP CREATE x g 0",
		"SCAN 0 COUNT #", "SSCAN s 0 COUNT #", "HSCAN h 0 COUNT #", "ZSCAN z 0 COUNT #", "SRANDMEMBER s #", "HRANDFIELD h #", "ZRANDMEMBER z #",
		"LPOS l 1 COUNT #", "LRANGE l 0 #", "SORT l LIMIT 0 #", "ZRANGEBYSCORE z -inf inf LIMIT 0 #", "GEORADIUS z 1 1 1 km COUNT #",
		"XRANGE x - + COUNT #", "XREADGROUP GROUP g c COUNT # STREAMS x >", "XPENDING x g - + #", "XAUTOCLAIM x g c 0 0 COUNT #",
		"XINFO STREAM x FULL COUNT #", "SLOWLOG GET #", "ACL LOG #", "MEMORY USAGE s SAMPLES #", "LOLWUT # # #", "LPOP l #", "SPOP s #", "ZPOPMIN z #",
		"SADD s a", "HSET h a 1", "ZADD z 1 a", "SETRANGE long 100000 x",
	} {
		client.Must(run(line)...)
	}
	for _, line := range []string{"SRANDMEMBER s -#", "HRANDFIELD h -#", "ZRANDMEMBER z -#", "SETRANGE k # x", "LCS long long"} {
		client.WantError("proto-max-bulk-len", run(line)...)
	}
	for _, line := range []string{"ZUNION # z", "SINTERCARD # s", "LMPOP # l LEFT", "EVAL x # k", "HTTL h FIELDS # a", "SETBIT k #0 1", "BITFIELD k SET u8 #0 1"} {
		client.WantError("ERR", run(line)...)
	}
}

func TestCostlyPatterns(t *testing.T) {
	client := capped(t).Start().Client()
	name := strings.Repeat("a", 2000)
	client.Must("SET", name, "v")
	client.Must("SADD", "s", name)
	client.Must("HSET", "h", name, "v")
	client.Must("ZADD", "z", "1", name)
	for _, line := range []string{
		"KEYS", "SCAN 0 MATCH", "SSCAN s 0 MATCH", "HSCAN h 0 MATCH", "ZSCAN z 0 MATCH", "PSUBSCRIBE fine*", "PUBSUB CHANNELS",
		"PUBSUB SHARDCHANNELS", "CONFIG GET", "COMMAND LIST FILTERBY PATTERN", "FUNCTION LIST LIBRARYNAME",
	} {
		client.WantError("pattern is too complex", append(strings.Fields(line), "*"+name[:1024]+"b")...)
	}
	client.Want("0", "PUBSUB", "NUMPAT")
	client.Want("["+name+"]", "KEYS", "*"+name[:1024])
}

func TestNestingInScripts(t *testing.T) {
	client := capped(t).Start().Client()
	const deep = "local t = {} for i = 1, 20000 do t = {t} end "
	numbers := func(count int) string {
		var text strings.Builder
		for n := range count {
			fmt.Fprint(&text, n, ",")
		}
		return "return #{" + text.String() + "}"
	}
	for script, want := range map[string]string{
		numbers(100_000):                                                   "too many different constants",
		strings.Repeat("x = 1 ", 1e6):                                      "more than 1000000 tokens",
		"return " + strings.Repeat("(", 1e6):                               "too many syntax levels",
		"return " + strings.Repeat("not ", 1e6) + "1":                      "too many syntax levels",
		"return " + strings.Repeat("x..", 1e6):                             "too many syntax levels",
		strings.Repeat("do ", 1e6):                                         "too many syntax levels",
		"return 1" + strings.Repeat("+x", 1e5):                             "too many syntax levels",
		"local function f() return 1 + f() end return f()":                 "stack overflow",
		"return string.rep('x', 2^30)":                                     "not enough memory",
		"return cjson.decode(('['):rep(1001))":                             "too many nested",
		"cjson.decode_max_depth(2^30) return cjson.decode(('['):rep(1e6))": "too many nested",
		deep + "cjson.encode_max_depth(2^30) return cjson.encode(t)":       "excessive nesting",
		`return cmsgpack.unpack(('\145'):rep(1e6))`:                        "nested more than 1000",
		`return cmsgpack.unpack('\221\127\255\255\255')`:                   "Missing bytes",
		`return cmsgpack.unpack('\223\127\255\255\255')`:                   "Missing bytes",
		`return cmsgpack.unpack('\219\127\255\255\255')`:                   "Missing bytes",
		"return struct.unpack('c2000000000', 'x')":                         "too short",
	} {
		reply := client.Do("EVAL", script, "0")
		if reply.Err() == nil || !strings.Contains(reply.Text, want) {
			t.Errorf("%.60s: got %.200v, want %q", script, reply, want)
		}
		client.Must("SCRIPT", "FLUSH")
	}
	client.Want("-11000", "EVAL", "local n = 0 "+strings.Repeat("n = (n) - 1 ", 11_000)+"return n", "0")
	client.Want("10000", "EVAL", numbers(10_000), "0")
	client.Want("17", "EVAL", deep+"return #cmsgpack.pack(t)", "0")
	wantRefusal(t, harness.Text(client.Do("EVAL", deep+"return t", "0")), "stack limit")
}

// claims are RDB values, each a type and what follows the key, that announce about
// two thousand million bytes or elements.
var claims = func() map[string][2]string {
	const huge = "\x80\x7f\xff\xff\xff"
	const emptyStream = "\x00\x00\x00\x00\x00\x00\x00\x00\x00"
	return map[string][2]string{
		"string": {"\x00", huge + "x"}, "LZF input": {"\x00", "\xc3" + huge + "\x05x"}, "LZF output": {"\x00", "\xc3\x02" + huge + "\x00a"},
		"list": {"\x01", huge + "\x01a"}, "set": {"\x02", huge + "\x01a"}, "hash": {"\x04", huge + "\x01a\x01b"}, "sorted set": {"\x05", huge + "\x01a12345678"},
		"intset": {"\x0b", "\x0a\x02\x00\x00\x00\xff\xff\xff\x7f\x01\x00"}, "quicklist": {"\x12", huge}, "stream": {"\x13", huge},
		"groups": {"\x13", emptyStream + huge}, "pending entries": {"\x13", emptyStream + "\x01\x01g\x00\x00\x00" + huge},
		"consumers": {"\x13", emptyStream + "\x01\x01g\x00\x00\x00\x00" + huge},
	}
}()

func payload(body string) string {
	data := []byte(body + "\x0a\x00")
	return string(binary.LittleEndian.AppendUint64(data, ^crc64.Update(^uint64(0), crc64.MakeTable(0x95AC9329AC4BC9B5), data)))
}

func TestLengthsInPayloads(t *testing.T) {
	client := capped(t).Start().Client()
	client.Want("OK", "RESTORE", "k", "0", payload("\x00\x01v"))
	for _, claim := range claims {
		client.WantError("Bad data format", "RESTORE", "k", "0", payload(claim[0]+claim[1]), "REPLACE")
	}
	client.WantError("ERR", "FUNCTION", "RESTORE", payload("\xf5"+claims["string"][1]))
	client.Want("v", "GET", "k")
}

func TestACLsGovernHoldfastCommands(t *testing.T) {
	server := harness.Start(t)
	admin := server.Client()
	calls := []string{"BACKUP RUN", "BACKUP LIST", "BACKUP STATUS", "POLICY RELOAD", "PLUGIN LIST"}
	for rules, allowed := range map[string]string{
		"+@all": "BACKUP POLICY PLUGIN", "+@all -@admin": "", "+@all -@dangerous": "", "+@all -holdfast": "", "+@read +@write": "",
		"+holdfast|plugin": "PLUGIN", "+@admin -holdfast|backup": "POLICY PLUGIN",
	} {
		admin.Must(strings.Fields("ACL SETUSER u reset on nopass " + rules)...)
		client := server.Client()
		client.Must("AUTH", "u", "any")
		for _, call := range calls {
			args := strings.Fields("HOLDFAST " + call)
			if reply := client.Do(args...); strings.HasPrefix(reply.Text, "NOPERM") == strings.Contains(allowed, args[1]) {
				t.Errorf("under %s, %s gives %v", rules, call, reply)
			}
		}
	}
	admin.WantError("not allowed from script", "EVAL", "return redis.call('HOLDFAST', 'PLUGIN', 'LIST')", "0")
}
