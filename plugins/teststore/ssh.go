package teststore

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"encoding/pem"
	"fmt"
	"net"
	"net/url"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"sync"
	"testing"

	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/knownhosts"
)

// SFTP starts an sshd that offers SFTP. It has an ECDSA, an RSA and an Ed25519
// host key, which the known-hosts option lists, and lets in the key file that the
// identity option names.
func SFTP(t testing.TB) Store {
	t.Helper()
	return startSSH(t, "Subsystem sftp internal-sftp\n")
}

// SCP is like [SFTP], but the host has only a shell and the scp program.
func SCP(t testing.TB) Store {
	t.Helper()
	findProgram(t, "scp", "install openssh-client")
	return startSSH(t, "")
}

// An RSA key is slow to make, so all the servers of a process share one.
var rsaHostKey = sync.OnceValues(func() (*rsa.PrivateKey, error) { return rsa.GenerateKey(rand.Reader, 2048) })

func startSSH(t testing.TB, config string) Store {
	t.Helper()
	sshd := findProgram(t, "sshd", "install openssh-server", "/usr/sbin")
	if os.Geteuid() == 0 {
		// As root, Debian's sshd needs the folder that its service unit would make.
		_ = os.MkdirAll("/run/sshd", 0o755)
	}
	account, err := user.Current()
	check(t, err)
	dir := t.TempDir()
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	check(t, err)
	address := listener.Addr().String()

	ecdsaKey, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	check(t, err)
	rsaKey, err := rsaHostKey()
	check(t, err)
	var known []byte
	for i, key := range []crypto.Signer{ecdsaKey, rsaKey, newEd25519Key(t)} {
		path, public := writeKey(t, dir, fmt.Sprint("host_key_", i), key)
		config += fmt.Sprintf("HostKey %q\n", path)
		known = fmt.Appendln(known, knownhosts.Line([]string{address}, public))
	}
	identity, public := writeKey(t, dir, "identity", newEd25519Key(t))
	// Another HOME keeps the shell from running the account's start-up files.
	config += fmt.Sprintf(`AuthorizedKeysFile %q
SetEnv "HOME=%s"
AuthenticationMethods publickey
PermitRootLogin prohibit-password
PermitUserRC no
DisableForwarding yes
StrictModes no
LogLevel ERROR
`, writeFile(t, dir, "authorized_keys", ssh.MarshalAuthorizedKey(public)), dir)

	root := filepath.Join(t.TempDir(), "backups")
	check(t, os.Mkdir(root, 0o700))
	serveSSH(t, listener, openLog(t, dir, "sshd"), sshd, writeFile(t, dir, "sshd_config", []byte(config)))
	return Store{
		URL:     (&url.URL{Scheme: "scp", User: url.User(account.Username), Host: address, Path: root}).String(),
		Options: map[string]string{"identity": identity, "known-hosts": writeFile(t, dir, "known_hosts", known)},
		Dir:     root,
	}
}

// serveSSH runs one sshd for each connection, as inetd does. The port is thus
// ours from the start, and no daemon can outlive the test.
func serveSSH(t testing.TB, listener *net.TCPListener, log *os.File, sshd, config string) {
	var running sync.WaitGroup
	stop := make(chan struct{})
	running.Go(func() {
		for {
			conn, err := listener.AcceptTCP()
			if err != nil {
				return
			}
			running.Go(func() {
				defer conn.Close()
				socket, err := conn.File()
				if err != nil {
					t.Errorf("sshd: %v", err)
					return
				}
				cmd := exec.Command(sshd, "-i", "-E", log.Name(), "-f", config)
				cmd.Stdin, cmd.Stdout, cmd.Stderr = socket, socket, log
				err = cmd.Start()
				_ = socket.Close()
				if err != nil {
					t.Errorf("sshd: %v", err)
					return
				}
				exited := make(chan struct{})
				go func() { _ = cmd.Wait(); close(exited) }()
				select {
				case <-exited:
				case <-stop:
					// This also ends the children, which share the socket.
					_, _ = conn.CloseRead(), conn.CloseWrite()
					_ = cmd.Process.Kill()
					<-exited
				}
			})
		}
	})
	t.Cleanup(func() {
		_ = listener.Close()
		close(stop)
		running.Wait()
	})
}

func newEd25519Key(t testing.TB) ed25519.PrivateKey {
	t.Helper()
	_, key, err := ed25519.GenerateKey(rand.Reader)
	check(t, err)
	return key
}

func writeKey(t testing.TB, dir, name string, key crypto.Signer) (path string, public ssh.PublicKey) {
	t.Helper()
	block, err := ssh.MarshalPrivateKey(key, "")
	check(t, err)
	public, err = ssh.NewPublicKey(key.Public())
	check(t, err)
	return writeFile(t, dir, name, pem.EncodeToMemory(block)), public
}
