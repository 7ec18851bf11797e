package writewalk

func init() {
	for form, count := range map[string]int{"listpack": 9, "chunks": 2500} {
		register("lists/"+form, scene{
			given: []string{"RPUSH l" + numbered(count, "element#"), "RPUSH other x"},
			writes: []string{
				"LPUSH l a b", "RPUSH l a b", "LPUSHX l a", "RPUSHX l a", "LINSERT l AFTER element5 a", "LSET l -4 a",
				"LREM l 0 element5", "LTRIM l 2 -3", "LPOP l", "RPOP l 2100", "LMPOP 2 none l RIGHT COUNT 3",
				"LMOVE l l LEFT RIGHT", "RPOPLPUSH other l", "BLPOP none l 0", "BRPOP l 0", "BLMPOP 0 2 none l LEFT COUNT 3",
				"BLMOVE l new RIGHT LEFT 0", "BRPOPLPUSH l other 0",
			},
		})
		register("zsets/"+form, scene{
			given: []string{"ZADD z" + numbered(count, "#.5 m#"), "ZADD lex" + numbered(count, "0 m#"), "SADD other m1 m2 x"},
			writes: []string{
				"ZADD z 3.1 new 0 m5", "ZINCRBY z 0.1 m5", "ZREM z m1 m5",
				"ZREMRANGEBYRANK z 2 -3", "ZREMRANGEBYSCORE z (1.5 4", "ZREMRANGEBYLEX lex [m2 (m4", "ZRANGESTORE z z 2 -3",
				"ZPOPMIN z", "ZPOPMAX z 2100", "ZMPOP 2 none z MAX COUNT 3",
				"BZPOPMIN none z 0", "BZPOPMAX z 0", "BZMPOP 0 2 none z MIN COUNT 3",
				"ZUNIONSTORE z 2 z other WEIGHTS 0.1 3", "ZINTERSTORE z 2 z other", "ZDIFFSTORE other 2 z other",
			},
		})
		register("sort/"+form, scene{
			given: []string{"SADD s" + numbered(count, "m#"), "RPUSH l 3 1 2", "MSET w:m1 b w:m2 b w:1 one"},
			writes: []string{
				"SORT l STORE l", "SORT l GET w:* GET # STORE s", "SORT none STORE l",
				"SORT s BY nosort STORE l", "SORT s BY w:* ALPHA STORE l", "SORT s BY w:* ALPHA LIMIT 0 0 STORE l",
			},
		})
		register("geo/"+form, scene{
			given: []string{"GEOADD g" + numbered(count, "13.#1 38.#1 p#"), "SET other text"},
			writes: []string{
				"GEOADD g 15.08 37.5 new 0 0 p1",
				"GEORADIUS g 13.3 38.3 30 km STORE g", "GEORADIUS g 0 0 1 m STORE other",
				"GEORADIUSBYMEMBER g p1 500 km STOREDIST other",
				"GEOSEARCHSTORE new g FROMMEMBER p2 BYBOX 90 90 km COUNT 3 ANY",
			},
		})
	}
}
