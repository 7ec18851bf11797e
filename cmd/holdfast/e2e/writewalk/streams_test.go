package writewalk

import "fmt"

func init() {
	var fill []string
	for i := 1; i <= 250; i++ {
		fill = append(fill, fmt.Sprintf("XADD s %d-1 f %d", i, i))
	}
	register("streams/entries", scene{
		given: fill,
		writes: []string{
			"XADD s * f v", "XADD s 250-* other v", "XADD new * f v", "XADD s MAXLEN ~ 100 * f v", "XADD s MINID 7 * f v",
			"XTRIM s MAXLEN 240", "XTRIM s MINID ~ 230 LIMIT 100", "XDEL s 1-1 120-1 250-1 999",
			"XSETID s 300 ENTRIESADDED 900 MAXDELETEDID 260", "XGROUP CREATE s g $", "XGROUP CREATE new g 0 MKSTREAM",
		},
	})
	register("streams/groups", scene{
		given: append(fill, "XGROUP CREATE s g 0", "XREADGROUP GROUP g ann COUNT 100 STREAMS s >",
			"XREADGROUP GROUP g bob COUNT 100 STREAMS s >", "XDEL s 2-1"),
		writes: []string{
			"XREADGROUP GROUP g ann COUNT 3 STREAMS s >", "XREADGROUP GROUP g new NOACK BLOCK 0 STREAMS s >",
			"XREADGROUP GROUP g ann STREAMS s 0", "XREADGROUP GROUP g new STREAMS s 0", "XACK s g 1-1 150-1 999",
			"XCLAIM s g bob 0 1-1 2-1 1-1", "XCLAIM s g new 99999999 1-1", "XCLAIM s g ann 0 999 LASTID 220",
			"XCLAIM s g ann 0 240-1 FORCE IDLE 5000 RETRYCOUNT 7", "XAUTOCLAIM s g bob 0 - COUNT 70", "XAUTOCLAIM s g new 99999999 -",
			"XGROUP SETID s g 5 ENTRIESREAD 4", "XGROUP DESTROY s g", "XGROUP CREATECONSUMER s g new", "XGROUP DELCONSUMER s g ann",
		},
	})
}
