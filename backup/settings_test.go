package backup

import (
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/core/config"
)

func FuzzSettings(f *testing.F) {
	f.Add("a file:///b retries=2", `s "@hourly" keep=1 keep-for=3d targets=a`, "a keep-for=7d")
	f.Fuzz(func(t *testing.T, target, schedule, stream string) {
		cfg, err := config.Load([]string{"--backup-target " + target, "--backup-schedule " + schedule, "--backup-stream " + stream}, strings.NewReader(""))
		if err != nil {
			return
		}
		s, err := parseSettings(cfg)
		for _, schedule := range s.schedules {
			if err == nil && len(schedule.Targets) == 0 {
				t.Errorf("the schedule %s is accepted, and stores nowhere", schedule.Name)
			}
		}
	})
}
