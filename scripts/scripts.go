// Package scripts holds the ready-made Lua policies, which save-policy takes by name.
package scripts

import (
	"embed"
	"strings"
)

//go:embed *.lua
var files embed.FS

// Names lists the policies, in alphabetical order.
func Names() (names []string) {
	entries, _ := files.ReadDir(".") // an embedded root can always be read
	for _, entry := range entries {
		names = append(names, strings.TrimSuffix(entry.Name(), ".lua"))
	}
	return names
}

// Policy returns the source of a policy.
func Policy(name string) (source string, ok bool) {
	data, err := files.ReadFile(name + ".lua")
	return string(data), err == nil
}
