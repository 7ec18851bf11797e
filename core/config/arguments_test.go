package config

import (
	"strings"
	"testing"
)

func FuzzArguments(f *testing.F) {
	f.Add("redis.conf\n--port\n1\n--save\n--bind=a\n--user 'a b' on\n-")
	f.Fuzz(func(t *testing.T, lines string) {
		in, err := parseArguments(strings.Split(lines, "\n"))
		for _, setting := range in.settings {
			if err == nil && len(setting) == 0 {
				t.Error("a setting has no name")
			}
		}
	})
}
