package sorting

import (
	"bytes"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/core/internal/commands/commandtest"
	"github.com/holdfast-kv/holdfast/core/internal/commands/lists"
	"github.com/holdfast-kv/holdfast/core/internal/engine"
)

func TestEventsAndEffects(t *testing.T) {
	b := commandtest.New(t, Register, lists.Register)
	b.Do("RPUSH l 2 1")
	b.Want("SORT l", `*["1" "2"]`, "", "")
	b.Want("SORT l STORE t", ":2", "new t; sortstore t", "SORT l STORE t")
	b.Want("SORT l BY w* ALPHA STORE t", ":2", "sortstore t", "DEL t; RPUSH t 2 1")
	b.Want("SORT none STORE t", ":0", "del t", "SORT none STORE t")
}

// someKeys is the access of a user who cannot read every key.
type someKeys struct{ engine.Access }

func (someKeys) ReadsAllKeys(*engine.Call) bool { return false }

func TestPatternsNeedAccessToEveryKey(t *testing.T) {
	b := commandtest.New(t, Register)
	b.Engine.Access = someKeys{b.Engine.Access}
	b.Want("SORT l BY nosort", "*[]", "", "")
	for _, line := range []string{"SORT l BY w*", "SORT_RO l GET w*"} {
		if reply := b.Do(line).Reply; !strings.Contains(reply, "insufficient ACL permissions") {
			t.Errorf("%s: %s", line, reply)
		}
	}
}

func TestTargetKeyIsTheOneThatGetsWritten(t *testing.T) {
	for line, want := range map[string]string{
		"SORT l": "l", "SORT l STORE": "l", "SORT l GET store ALPHA": "l",
		"SORT l STORE a STORE b": "b", "SORT l STORE store ALPHA": "store", "SORT l STORE by STORE b": "b",
	} {
		args := bytes.Fields([]byte(line))
		if keys := findKeys(args); string(args[keys[len(keys)-1].Position]) != want {
			t.Errorf("%s: keys at %v", line, keys)
		}
	}
}
