// Package version names this build, and the Redis release that it answers as.
package version

import (
	"runtime/debug"
	"strings"
)

// Redis is what clients are told, since they choose commands by it.
const Redis = "7.2.4"

// release is set by the linker in a release build.
var release string

// Holdfast returns the version of this build.
func Holdfast() string {
	if release != "" {
		return release
	}
	if build, ok := debug.ReadBuildInfo(); ok && strings.HasPrefix(build.Main.Version, "v") {
		return build.Main.Version[1:]
	}
	return "devel"
}
