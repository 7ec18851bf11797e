package sdk

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// CheckOptions returns a permanent error if options has a key that is not among
// known. The error lists the known keys and shows no value, which may be secret.
func CheckOptions(options map[string]string, known ...string) error {
	for _, key := range slices.Sorted(maps.Keys(options)) {
		if slices.Contains(known, key) {
			continue
		}
		if len(known) == 0 {
			return Permanent(fmt.Errorf("unknown option %q: this plugin takes none", key))
		}
		return Permanent(fmt.Errorf("unknown option %q: the options are %s", key, strings.Join(known, ", ")))
	}
	return nil
}
