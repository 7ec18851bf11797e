package main

import (
	"fmt"
	"runtime"

	"github.com/holdfast-kv/holdfast/core"
)

func versionLine() string {
	return fmt.Sprintf("Holdfast %s (%s, %s/%s)", core.Version(), runtime.Version(), runtime.GOOS, runtime.GOARCH)
}
