package glob

import (
	"strings"
	"testing"
)

func TestCheckCost(t *testing.T) {
	most := strings.Repeat("a", maxRetried)
	for pattern, allowed := range map[string]bool{
		"*" + most + "*" + most:               true,
		most + most + "*":                     true,
		`\*` + most + most:                    true,
		strings.Repeat("*?", 50_000):          true,
		"*" + most + "b":                      false,
		"*" + most[1:] + `\*` + most[1:]:      false,
		"*" + most[2:] + "[*]":                false,
		"[" + most + "]":                      false,
		strings.Repeat("*", maxRetried) + "*": false,
	} {
		if err := CheckCost([]byte(pattern)); (err == nil) != allowed {
			t.Errorf("%.20q, of %d bytes: got %v", pattern, len(pattern), err)
		}
	}
}
