package writewalk

func init() {
	register("bitmaps", scene{
		given: []string{"SET text hello", "SETRANGE long 100000 end", "PFADD sparse a b c", "PFADD dense d e", "PFDEBUG TODENSE dense"},
		writes: []string{
			"SETBIT text 0 1", "SETBIT long 9 1", "SETBIT new 70 0", "BITOP XOR text text long", "BITOP AND text new newer",
			"BITFIELD long INCRBY u8 3 200", "BITFIELD new OVERFLOW FAIL SET u2 90 7",
			"PFADD sparse x y", "PFADD dense x y", "PFADD new", "PFCOUNT dense", "PFMERGE sparse dense", "PFDEBUG TODENSE sparse",
		},
	})
}
