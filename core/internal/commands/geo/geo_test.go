package geo

import (
	"testing"

	"github.com/holdfast-kv/holdfast/core/internal/commands/commandtest"
)

func TestStoredSearchIsLoggedAsItsResult(t *testing.T) {
	b := commandtest.New(t, Register)
	b.Want("GEOADD g 13.361389 38.115556 p", ":1", "new g; zadd g", "GEOADD g 13.361389 38.115556 p")
	b.Want("GEORADIUSBYMEMBER g p 1 m", `*["p"]`, "", "")
	b.Want("GEORADIUSBYMEMBER g p 1 m STORE t", ":1", "new t; georadiusstore t", "ZADD t 3479099956230698 p")
	b.Want("GEOSEARCHSTORE t g FROMMEMBER p BYBOX 1 1 m STOREDIST", ":1", "geosearchstore t", "DEL t; ZADD t 0 p")
	b.Want("GEORADIUS g 0 0 1 m STORE t", ":0", "del t", "DEL t")
	b.Want("GEORADIUS g 0 0 1 m STORE t", ":0", "", "")
}
