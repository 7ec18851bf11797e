package core

// grammar gives the arguments of commands, as "NAMES: ARGUMENTS". Words in lower
// case stand for a value from [generator.value], [ ] is optional, { } repeats, a|b
// is a choice, and + joins words into one alternative. Other commands get
// arbitrary words.
const grammar = `
GET GETDEL STRLEN INCR DECR: str
SET: str text [ NX|XX ] [ GET ] [ EX+int|PX+int|EXAT+time|PXAT+time|KEEPTTL ]
GETEX: str [ EX+int|PX+int|EXAT+time|PXAT+time|PERSIST ]
SETNX GETSET APPEND: str text
SETEX PSETEX SETRANGE: str int text
MSET MSETNX: { str text }
MGET DEL UNLINK EXISTS TOUCH WATCH: { key }
INCRBY DECRBY GETBIT: str int
INCRBYFLOAT: str float
GETRANGE SUBSTR: str int int
LCS: str str [ LEN ] [ IDX ] [ MINMATCHLEN int ] [ WITHMATCHLEN ]
SETBIT: str int 0|1
BITCOUNT: str [ int int [ BYTE|BIT ] ]
BITPOS: str 0|1 [ int [ int [ BYTE|BIT ] ] ]
BITOP: AND|OR|XOR|NOT str { str }
BITFIELD: str { GET+width+offset|SET+width+offset+int|INCRBY+width+offset+int|OVERFLOW+SAT|OVERFLOW+FAIL|OVERFLOW+WRAP }
BITFIELD_RO: str { GET width offset }
PFADD: hll [ { text } ]
PFCOUNT PFMERGE: { hll }
PFDEBUG: GETREG|DECODE|ENCODING|TODENSE hll
COPY: key key [ DB db ] [ REPLACE ]
DUMP TYPE TTL PTTL EXPIRETIME PEXPIRETIME PERSIST OBJECT|ENCODING OBJECT|FREQ OBJECT|IDLETIME OBJECT|REFCOUNT: key
EXPIRE PEXPIRE: key int [ NX|XX|GT|LT ]
EXPIREAT PEXPIREAT: key time [ NX|XX|GT|LT ]
RENAME RENAMENX: key key
MOVE: key db
SELECT: db
SWAPDB: db db
KEYS: glob
DBSIZE RANDOMKEY MULTI EXEC DISCARD UNWATCH RESET:
FLUSHDB FLUSHALL FUNCTION|FLUSH SCRIPT|FLUSH: [ SYNC|ASYNC ]
SCAN: cursor [ MATCH glob ] [ COUNT int ] [ TYPE STRING|HASH|STREAM ]
RESTORE RESTORE-ASKING: key 0|0|int|time payload [ ABSTTL ] REPLACE [ IDLETIME+int|FREQ+int ]
SORT: list|set|zset [ BY weight ] [ LIMIT int int ] [ { GET weight } ] [ ASC|DESC ] [ ALPHA ] [ STORE key ]
SORT_RO: list|set|zset [ BY weight ] [ LIMIT int int ] [ { GET weight } ] [ ASC|DESC ] [ ALPHA ]
MEMORY|USAGE: key [ SAMPLES int ]
HSET HMSET: hash { text text }
HSETNX: hash text text
HGET HEXISTS HSTRLEN: hash text
HDEL HMGET: hash { text }
HGETALL HKEYS HVALS HLEN: hash
HINCRBY: hash text int
HINCRBYFLOAT: hash text float
HRANDFIELD: hash [ int [ WITHVALUES ] ]
HSCAN: hash cursor [ MATCH glob ] [ COUNT int ] [ NOVALUES ]
HEXPIRE HPEXPIRE: hash int [ NX|XX|GT|LT ] FIELDS 1+text|2+text+text|3+text+text+text
HEXPIREAT HPEXPIREAT: hash time [ NX|XX|GT|LT ] FIELDS 1+text|2+text+text|3+text+text+text
HTTL HPTTL HEXPIRETIME HPEXPIRETIME HPERSIST: hash FIELDS 1+text|2+text+text
LPUSH RPUSH LPUSHX RPUSHX: list { text }
LPOP RPOP: list [ int ]
LLEN: list
LINDEX: list int
LINSERT: list BEFORE|AFTER text text
LSET LREM: list int text
LRANGE LTRIM: list int int
LPOS: list text [ RANK int ] [ COUNT int ] [ MAXLEN int ]
RPOPLPUSH: list list
BRPOPLPUSH: list list float
LMOVE: list list LEFT|RIGHT LEFT|RIGHT
BLMOVE: list list LEFT|RIGHT LEFT|RIGHT float
BLPOP BRPOP: { list } float
LMPOP: 1+list|2+list+list LEFT|RIGHT [ COUNT int ]
BLMPOP: float 1+list|2+list+list LEFT|RIGHT [ COUNT int ]
SADD SREM SMISMEMBER: set { text }
SCARD SMEMBERS: set
SISMEMBER: set text
SMOVE: set set text
SPOP SRANDMEMBER: set [ int ]
SDIFF SINTER SUNION: { set }
SDIFFSTORE SINTERSTORE SUNIONSTORE: set { set }
SINTERCARD: 1+set|2+set+set [ LIMIT int ]
SSCAN: set cursor [ MATCH glob ] [ COUNT int ]
ZADD: zset [ NX|XX|GT|LT ] [ CH ] [ INCR ] { float text }
ZINCRBY: zset float text
ZCARD: zset
ZSCORE: zset text
ZREM ZMSCORE: zset { text }
ZRANK ZREVRANK: zset text [ WITHSCORE ]
ZCOUNT ZREMRANGEBYSCORE: zset score score
ZLEXCOUNT ZREMRANGEBYLEX: zset lex lex
ZREMRANGEBYRANK: zset int int
ZREVRANGE: zset int int [ WITHSCORES ]
ZRANGEBYSCORE ZREVRANGEBYSCORE: zset score score [ WITHSCORES ] [ LIMIT int int ]
ZRANGEBYLEX ZREVRANGEBYLEX: zset lex lex [ LIMIT int int ]
ZRANGE: zset int+int|score+score+BYSCORE|lex+lex+BYLEX [ REV ] [ LIMIT int int ] [ WITHSCORES ]
ZRANGESTORE: zset zset int+int|score+score+BYSCORE|lex+lex+BYLEX [ REV ] [ LIMIT int int ]
ZPOPMIN ZPOPMAX: zset [ int ]
BZPOPMIN BZPOPMAX: { zset } float
ZMPOP: 1+zset|2+zset+zset MIN|MAX [ COUNT int ]
BZMPOP: float 1+zset|2+zset+zset MIN|MAX [ COUNT int ]
ZRANDMEMBER: zset [ int [ WITHSCORES ] ]
ZDIFF: 2 zset|set zset|set [ WITHSCORES ]
ZDIFFSTORE: zset 2 zset|set zset|set
ZINTER ZUNION: 2 zset|set zset|set [ WEIGHTS float float ] [ AGGREGATE SUM|MIN|MAX ] [ WITHSCORES ]
ZINTERSTORE ZUNIONSTORE: zset 2 zset|set zset|set [ WEIGHTS float float ] [ AGGREGATE SUM|MIN|MAX ]
ZINTERCARD: 2 zset|set zset|set [ LIMIT int ]
ZSCAN: zset cursor [ MATCH glob ] [ COUNT int ]
GEOADD: zset [ NX|XX ] [ CH ] { float float text }
GEODIST: zset text text [ M|KM|FT|MI ]
GEOHASH GEOPOS: zset { text }
GEORADIUS GEORADIUS_RO: zset float float float M|KM [ WITHCOORD|WITHDIST|WITHHASH|STORE+zset|STOREDIST+zset ] [ COUNT int [ ANY ] ] [ ASC|DESC ]
GEORADIUSBYMEMBER GEORADIUSBYMEMBER_RO: zset text float M|KM [ WITHCOORD|WITHDIST|WITHHASH|STORE+zset|STOREDIST+zset ] [ COUNT int [ ANY ] ]
GEOSEARCH: zset FROMMEMBER+text|FROMLONLAT+float+float BYRADIUS+float|BYBOX+float+float M|KM [ ASC|DESC ] [ COUNT int [ ANY ] ] [ WITHDIST|WITHCOORD ]
GEOSEARCHSTORE: zset zset FROMMEMBER+text|FROMLONLAT+float+float BYRADIUS+float|BYBOX+float+float M|KM [ COUNT int [ ANY ] ] [ STOREDIST ]
XADD: stream [ NOMKSTREAM ] [ MAXLEN+int|MINID+id|MAXLEN+~+int|MINID+~+id|MAXLEN+~+int+LIMIT+int ] *|id { text text }
XTRIM: stream MAXLEN+int|MINID+id|MAXLEN+~+int|MINID+~+id [ LIMIT int ]
XLEN XINFO|GROUPS: stream
XDEL: stream { id }
XRANGE XREVRANGE: stream id id [ COUNT int ]
XSETID: stream id [ ENTRIESADDED int ] [ MAXDELETEDID id ]
XREAD: [ COUNT int ] [ BLOCK int ] STREAMS stream+id|stream+stream+id+id
XREADGROUP: GROUP name name [ COUNT int ] [ BLOCK int ] [ NOACK ] STREAMS stream+>|stream+id|stream+stream+>+>|stream+stream+id+>
XACK: stream name { id }
XPENDING: stream name [ [ IDLE int ] id id int [ name ] ]
XCLAIM: stream name name 0|int { id } [ IDLE+int|TIME+time ] [ RETRYCOUNT int ] [ FORCE ] [ JUSTID ] [ LASTID id ]
XAUTOCLAIM: stream name name 0|int id [ COUNT int ] [ JUSTID ]
XGROUP|CREATE: stream name id [ MKSTREAM ] [ ENTRIESREAD int ]
XGROUP|SETID: stream name id [ ENTRIESREAD int ]
XGROUP|DESTROY XINFO|CONSUMERS: stream name
XGROUP|CREATECONSUMER XGROUP|DELCONSUMER: stream name name
XINFO|STREAM: stream [ FULL [ COUNT int ] ]
EVAL EVAL_RO: script 0 command
EVALSHA EVALSHA_RO: text int { key }
FCALL FCALL_RO: RUN 0 command
SCRIPT|LOAD: script
FUNCTION|LOAD: [ REPLACE ] library
FUNCTION|DELETE: LIB|text
FUNCTION|LIST: [ LIBRARYNAME glob ] [ WITHCODE ]
FUNCTION|RESTORE: libraries [ FLUSH|APPEND|REPLACE ]
HELLO: 2|3|int [ SETNAME text ]
CLIENT|TRACKING: ON|OFF [ REDIRECT int ] [ BCAST [ PREFIX text ] ] [ OPTIN|OPTOUT ] [ NOLOOP ]
CLIENT|CACHING: YES|NO
CLIENT|REPLY: ON|OFF|SKIP
CLIENT|KILL CLIENT|LIST: ID+int|TYPE+PUBSUB|MAXAGE+int
CLIENT|UNBLOCK: int [ TIMEOUT|ERROR ]
CLIENT|SETINFO: LIB-NAME|LIB-VER text
COMMAND|GETKEYS COMMAND|GETKEYSANDFLAGS: command
COMMAND|LIST: [ FILTERBY PATTERN|ACLCAT|MODULE glob ]
ACL|DRYRUN: user command
ACL|SETUSER: name { rule }
ACL|GETUSER ACL|DELUSER: user
ACL|GENPASS ACL|LOG SLOWLOG|GET: [ int ]
PSUBSCRIBE PUNSUBSCRIBE CONFIG|GET PUBSUB|CHANNELS: glob
CONFIG|SET: setting
WAIT: int int
WAITAOF: int int int
LOLWUT: [ VERSION int ] [ { int } ]
`

// leftOut commands reach outside the process, or stop or stall the server. The
// server under test has them removed, so that no script can reach them either.
var leftOut = []string{"migrate", "replicaof", "slaveof", "failover", "shutdown", "sync", "psync", "replconf", "pfselftest"}

// The first few values of each kind are ordinary ones, and are drawn most often.
var vocabulary = map[string][]string{
	"str":    {"str", "number", "str:large", "str:stale"},
	"hll":    {"hll", "hll:dense", "none"},
	"list":   {"list", "list:large", "list:stale", "none"},
	"set":    {"set", "set:ints", "set:large", "none"},
	"zset":   {"zset", "zset:large", "zset:geo", "none"},
	"hash":   {"hash", "hash:large", "hash:stale", "hash:timed", "none"},
	"stream": {"stream", "stream:large", "stream:empty", "none"},
	"name":   {"g", "c"},
	"user":   {"g", "c"},
	"db":     {"0", "0", "1", "0", "0", "0", "2", "-1", "2147483648"},
	"text":   {"a", "b", "c", "1", "2", "3", "", "-0", "007", "70000", "-9223372036854775808", "9223372036854775807", "1.5", "\r\n\x00\xff"},
	"int": {
		"0", "1", "2", "-1", "3", "10", "-2", "-10", "63", "64", "129", "1000", "16384", "131071", "2147483647", "2147483648", "-2147483649",
		"4294967296", "281474976710655", "9223372036854775", "4611686018427387904", "-4611686018427387904", "9223372036854775806",
		"9223372036854775807", "-9223372036854775807", "-9223372036854775808", "9223372036854775808", "1.0", " 1", "",
	},
	// The clock starts at the year 2000.
	"time": {"946684800100", "946684900000", "946684900", "1", "0", "-1", "281474976710655", "281474976710656", "9223372036854775", "9223372036854775807", "-9223372036854775808"},
	"float": {
		"0", "1", "2", "1.5", "-1", "20000", "-0", "inf", "-inf", "nan", "1e308", "-1e308", "5e-324", "1e4000", "0x1p3", "180", "-180",
		"85.05112878", "-85.05112878", "9223372036854775807", "0.0001", "",
	},
	"score":  {"-inf", "+inf", "0", "1", "(1", "2", "(", "(inf", "nan", "1e400", "50"},
	"lex":    {"-", "+", "[a", "(b", "[", "(", "[1", "[\xff", "a", ""},
	"cursor": {"0", "0", "1", "9223372036854775808", "18446744073709551615", "4294967296", "-1"},
	"id": {
		"0", "1", "2", "3-0", "-", "+", "$", "5", "11", "0-1", "(1", "(0-0", "7-*", "0-*", "40", "1-18446744073709551615", "18446744073709551615",
		"18446744073709551615-*", "18446744073709551615-18446744073709551615", "(18446744073709551615-18446744073709551615", "9223372036854775808-1", "1-", "",
	},
	"glob":   {"*", "*a*", "?", "[a-", "[^", `\`, "s*:*e", ""},
	"weight": {"#", "*", "nosort", "hash*->a", "str*", "*->", "->*", "hash:stale*->a"},
	"width":  {"u8", "i8", "i64", "u63", "i1", "u1", "u64", "i0"},
	"offset": {"0", "7", "#1", "100", "#16383", "1048575", "#144115188075855872", "#9223372036854775807", "9223372036854775807", "-1"},
	"rule":   {"on", "+@all", "~*", "%R~s*", "&*", "(+get ~a)", "(", ")", "-set", "+select|0", "+config|", ">p", "<q", "#0", "%", "reset", "clearselectors", ""},
	"script": {
		"return redis.call(unpack(ARGV))",
		"redis.setresp(3) return redis.pcall(unpack(ARGV))",
		"return {redis.pcall(unpack(ARGV)), redis.pcall(unpack(ARGV))}",
		"#!lua\nreturn cjson.decode(cjson.encode(redis.call(unpack(ARGV))))",
		"return cmsgpack.unpack(cmsgpack.pack(redis.call(unpack(ARGV))))",
		"redis.call(unpack(ARGV)) error({err = ARGV[2]})",
		"redis.setresp(3) return {{ok = ARGV[3]}, {err = ARGV[3]}, {double = ARGV[3]}, {big_number = ARGV[3]}, {map = ARGV}, {verbatim_string = {format = ARGV[2], string = ARGV[3]}}}",
		"return redis.acl_check_cmd(unpack(ARGV))",
	},
	"library": {
		"#!lua name=LIB\nredis.register_function('RUN', function(_, args) return redis.call(unpack(args)) end)",
		"#!lua name=other\nredis.register_function{function_name = 'f', callback = function() end, flags = {'no-writes'}}",
		"#!lua name=clash\nredis.register_function('RUN', function() end)",
		"#!lua name=LIB\nerror()", "#!",
	},
}

// settings are all that CONFIG SET is given. None names an address or a path.
// hll-sparse-max-bytes is absent because, as in Redis, it decides the bytes of a
// string and is not logged.
var settings = []string{
	"hash-max-listpack-entries", "hash-max-listpack-value", "set-max-intset-entries", "set-max-listpack-entries", "set-max-listpack-value",
	"zset-max-listpack-entries", "zset-max-listpack-value", "list-max-listpack-size", "stream-node-max-bytes", "stream-node-max-entries",
	"latency-monitor-threshold", "slowlog-log-slower-than", "slowlog-max-len", "acllog-max-len", "tracking-table-max-keys", "lfu-log-factor",
}
