package core

import "github.com/holdfast-kv/holdfast/core/internal/version"

// RedisVersion is the release of Redis that Holdfast answers as.
const RedisVersion = version.Redis

// Version names this build of Holdfast.
func Version() string { return version.Holdfast() }
