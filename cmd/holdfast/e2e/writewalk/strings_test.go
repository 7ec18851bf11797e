package writewalk

func init() {
	register("strings", scene{
		given: []string{"SET text hello", "SET n 10", "SET timed 5 EX 9000", "SETRANGE long 100000 end"},
		writes: []string{
			"SET text other", "SET text other EX 5000 GET", "SET timed 6 KEEPTTL", "SET new v NX PX 5000000", "SET text v PXAT 1",
			"SETNX new v", "SETEX text 5000 v", "PSETEX text 5000000 v", "GETSET timed v",
			"MSET text a new b", "MSETNX new a newer b",
			"GETDEL long", "GETEX text EX 5000", "GETEX timed PERSIST", "GETEX text EXAT 1",
			"INCR n", "DECR new", "INCRBY timed 3", "DECRBY n 3", "INCRBYFLOAT timed 0.1",
			"APPEND text !", "APPEND long !", "SETRANGE text 1 a", "SETRANGE long 7 a",
		},
	})
}
