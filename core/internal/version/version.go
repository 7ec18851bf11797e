// Package version names this build, and the Redis release that it answers as.
package version

import "runtime/debug"

// Redis is what clients are told, since they choose commands by it.
const Redis = "7.2.4"

// Holdfast returns the module version that the binary was built from.
func Holdfast() string {
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "devel"
}
