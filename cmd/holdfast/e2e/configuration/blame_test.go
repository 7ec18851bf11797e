package configuration

import (
	"strconv"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

func TestFailedListenNamesItsDirective(t *testing.T) {
	client, taken := harness.Start(t).Client(), strconv.Itoa(harness.Start(t).Port)
	client.WantError("argument 'port'", "CONFIG", "SET", "maxmemory", "1gb", "port", taken)
	client.Want("[maxmemory 0]", "CONFIG", "GET", "maxmemory")
}
