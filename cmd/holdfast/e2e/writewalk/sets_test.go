package writewalk

func init() {
	for form, members := range map[string]string{
		"intset": numbered(9, "#"), "listpack": numbered(9, "#") + " a", "table": numbered(2500, "#"),
	} {
		register("sets/"+form, scene{
			given: []string{"SADD s" + members, "SADD other 1 2 x"},
			writes: []string{
				"SADD s 0 new", "SREM s 1 2", "SMOVE s other 3", "SMOVE other s x",
				"SPOP s", "SPOP s 2100", "SPOP s 5",
				"SINTERSTORE s s other", "SUNIONSTORE other s other", "SDIFFSTORE s other other",
			},
		})
	}
}
