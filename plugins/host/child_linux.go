package host

import "syscall"

// childAttributes also has the kernel kill the child when the thread that
// started it ends, which works even on a child that is stopped or stuck.
func childAttributes() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
}
