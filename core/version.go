package core

import "github.com/holdfast-kv/holdfast/core/internal/version"

// Version names this build of Holdfast.
func Version() string { return version.Holdfast() }
