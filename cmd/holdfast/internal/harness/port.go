package harness

import (
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"sync"
	"syscall"
	"testing"
)

// The range lies below the ports that systems give to outgoing connections.
const firstPort, portCount = 12000, 18000

// ports are reserved among test processes by locking one byte each of a file.
var ports struct {
	sync.Mutex
	file *os.File
	ours map[int]bool
}

// FreePort returns a loopback port that no other test gets while this process
// lives, so a server can be restarted on it.
func FreePort(t testing.TB) int {
	t.Helper()
	ports.Lock()
	defer ports.Unlock()
	if ports.file == nil {
		dir, err := scratchDir()
		Check(t, err)
		ports.file, err = os.Create(filepath.Join(dir, "ports"))
		Check(t, err)
		ports.ours = map[int]bool{}
	}
	for range portCount {
		port := firstPort + rand.IntN(portCount)
		lock := syscall.Flock_t{Type: syscall.F_WRLCK, Start: int64(port), Len: 1}
		if ports.ours[port] || syscall.FcntlFlock(ports.file.Fd(), syscall.F_SETLK, &lock) != nil {
			continue
		}
		if ports.ours[port] = true; bindable(port) {
			return port
		}
	}
	t.Fatal("no port is free")
	return 0
}

func bindable(port int) bool {
	// A child between fork and exec would keep the listener open.
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	fd, err := syscall.Socket(syscall.AF_INET, syscall.SOCK_STREAM, 0)
	if err != nil {
		return false
	}
	defer syscall.Close(fd)
	return syscall.Bind(fd, &syscall.SockaddrInet4{Port: port, Addr: [4]byte{127, 0, 0, 1}}) == nil
}

func loopback(port int) string { return net.JoinHostPort("127.0.0.1", strconv.Itoa(port)) }
