package targettest

import (
	"crypto/sha1"
	"encoding/base64"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"sync/atomic"
	"testing"
)

const (
	davUser     = "backup"
	davPassword = "open sesame"
)

// apacheConfig takes the server's folder and its address.
const apacheConfig = `ServerRoot "%[1]s"
ServerName localhost
Listen %[2]s
DefaultRuntimeDir .
PidFile apache.pid
ErrorLog error.log
LoadModule mpm_event_module /usr/lib/apache2/modules/mod_mpm_event.so
LoadModule dav_module /usr/lib/apache2/modules/mod_dav.so
LoadModule dav_fs_module /usr/lib/apache2/modules/mod_dav_fs.so
LoadModule auth_basic_module /usr/lib/apache2/modules/mod_auth_basic.so
LoadModule authn_core_module /usr/lib/apache2/modules/mod_authn_core.so
LoadModule authn_file_module /usr/lib/apache2/modules/mod_authn_file.so
LoadModule authz_core_module /usr/lib/apache2/modules/mod_authz_core.so
LoadModule authz_user_module /usr/lib/apache2/modules/mod_authz_user.so
User #65534
Group #65534
DocumentRoot "%[1]s/dav"
DavLockDB "%[1]s/locks/db"
<Location />
	Dav On
	AuthType Basic
	AuthName backups
	AuthUserFile passwords
	Require valid-user
</Location>
`

// startApache serves a new folder with Debian's mod_dav.
func startApache(t *testing.T) (address, dir string) {
	const apache = "/usr/sbin/apache2"
	_, err := exec.LookPath(apache)
	need(t, "apache2-bin", err)

	// Started by root, Apache becomes another user, who could not enter t.TempDir.
	root, err := os.MkdirTemp("", "apache")
	must(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(root) })
	for _, folder := range []string{root, filepath.Join(root, "dav"), filepath.Join(root, "locks")} {
		must(t, os.MkdirAll(folder, 0o700))
		if os.Geteuid() == 0 {
			must(t, os.Chown(folder, 65534, 65534))
		}
	}
	hash := sha1.Sum([]byte(davPassword))
	must(t, os.WriteFile(filepath.Join(root, "passwords"), []byte(davUser+":{SHA}"+base64.StdEncoding.EncodeToString(hash[:])+"\n"), 0o644))

	// Another process may take the free port before Apache does.
	for range 5 {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		must(t, err)
		address = listener.Addr().String()
		must(t, listener.Close())
		config := filepath.Join(root, "apache.conf")
		must(t, os.WriteFile(config, fmt.Appendf(nil, apacheConfig, root, address), 0o644))

		// -X keeps it to one process.
		cmd := exec.Command(apache, "-X", "-f", config)
		cmd.Stderr = os.Stderr
		must(t, cmd.Start())
		var exited atomic.Bool
		go func() { _ = cmd.Wait(); exited.Store(true) }()
		t.Cleanup(func() { _ = cmd.Process.Kill(); eventually(t, "Apache is gone", exited.Load) })
		// It writes this file once it listens.
		eventually(t, "Apache listens", func() bool {
			_, err := os.Stat(filepath.Join(root, "apache.pid"))
			return err == nil || exited.Load()
		})
		if !exited.Load() {
			return address, filepath.Join(root, "dav")
		}
	}
	log, _ := os.ReadFile(filepath.Join(root, "error.log"))
	t.Fatalf("Apache does not start:\n%s", log)
	return "", ""
}
