//go:build !linux

package harness

import (
	"fmt"
	"os/exec"
	"strings"
	"syscall"
)

func childAttributes() *syscall.SysProcAttr { return &syscall.SysProcAttr{Setpgid: true} }

// parents maps each running process to its parent. Zombies are left out.
func parents() map[int]int {
	all := map[int]int{}
	listing, _ := exec.Command("ps", "-A", "-o", "pid=,ppid=,state=").Output()
	for line := range strings.Lines(string(listing)) {
		var pid, parent int
		var state string
		if _, err := fmt.Sscan(line, &pid, &parent, &state); err == nil && state[0] != 'Z' {
			all[pid] = parent
		}
	}
	return all
}
