package writewalk

func init() {
	for form, fields := range map[string]int{"listpack": 5, "table": 2500} {
		fill := "HSET h" + numbered(fields, "f# #")
		register("hashes/"+form, scene{
			given: []string{fill},
			writes: []string{
				"HSET h f1 7 new v", "HMSET h f1 longer", "HSETNX h new v", "HINCRBY h f1 1", "HINCRBYFLOAT h f1 0.1",
				"HDEL h f1 f2 f3 f4 f5", "HEXPIRE h 5000 FIELDS 2 f1 absent",
			},
		})
		register("hashes/expiring "+form, scene{
			given: []string{fill, "HEXPIRE h 9000 FIELDS 2 f1 f2"},
			writes: []string{
				"HSET h f1 1", "HINCRBY h f1 1", "HINCRBYFLOAT h f1 0.1", "HDEL h f1", "HPERSIST h FIELDS 2 f1 f2",
				"HPEXPIRE h 5000000 NX FIELDS 2 f1 f3", "HEXPIREAT h 9000000000 GT FIELDS 2 f1 f3", "HPEXPIREAT h 1 FIELDS 2 f2 f3",
			},
		})
	}
}
