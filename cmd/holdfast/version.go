package main

import (
	"fmt"
	"runtime"
	"strconv"

	"github.com/holdfast-kv/holdfast/core"
)

func versionLine() string {
	return fmt.Sprintf("Holdfast %s (%s, %s/%s)", core.Version(), runtime.Version(), runtime.GOOS, runtime.GOARCH)
}

// redisVersionLine has the form that scripts parse, with the release that INFO reports.
func redisVersionLine(program string) string {
	if program == "redis-server" {
		return fmt.Sprintf("Redis server v=%s sha=00000000:0 malloc=go bits=%d build=holdfast-%s", core.RedisVersion, strconv.IntSize, core.Version())
	}
	return fmt.Sprintf("%s %s (Holdfast %s)", program, core.RedisVersion, core.Version())
}
