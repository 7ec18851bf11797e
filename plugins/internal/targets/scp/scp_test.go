package scp

import (
	"crypto/ed25519"
	"encoding/pem"
	"fmt"
	"net"
	"net/url"
	"os"
	"os/user"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/agent"
	"golang.org/x/crypto/ssh/knownhosts"

	"github.com/holdfast-kv/holdfast/plugins/sdk"
	"github.com/holdfast-kv/holdfast/plugins/teststore"
)

type options = map[string]string

func value[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// isolate hides the keys and the agent of whoever runs the tests.
func isolate(t *testing.T) (home string) {
	home = t.TempDir()
	t.Setenv("HOME", home)
	t.Setenv("SSH_AUTH_SOCK", "")
	return home
}

func writeFile(t *testing.T, path, content string) string {
	t.Helper()
	if !filepath.IsAbs(path) {
		path = filepath.Join(t.TempDir(), path)
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, []byte(content), 0o700); err != nil {
		t.Fatal(err)
	}
	return path
}

// expectPut opens a target and stores an object. want is part of a permanent error, or "".
func expectPut(t *testing.T, rawURL string, given options, want string) {
	t.Helper()
	target := New()
	err := target.Open(t.Context(), sdk.TargetSettings{URL: rawURL, Options: given})
	if err == nil {
		err = target.Put(t.Context(), "object", 1, strings.NewReader("x"))
	}
	if want == "" && err != nil || want != "" && (!sdk.IsPermanent(err) || !strings.Contains(err.Error(), want)) {
		t.Errorf("with %v: got %v, want %q", given, err, want)
	}
	if strings.Contains(fmt.Sprint(err), "sesame") {
		t.Errorf("the error shows the passphrase: %v", err)
	}
}

func newKey() ed25519.PrivateKey {
	_, key, _ := ed25519.GenerateKey(nil)
	return key
}

func TestHostKeys(t *testing.T) {
	isolate(t)
	store := teststore.SFTP(t)
	address := value(url.Parse(store.URL)).Host
	lines := strings.Split(strings.TrimSpace(string(value(os.ReadFile(store.Options["known-hosts"])))), "\n")
	if len(lines) != 3 {
		t.Fatalf("the host has %d keys, want one of each of three types", len(lines))
	}
	_, firstKey, _ := strings.Cut(lines[0], " ")
	stranger := knownhosts.Line([]string{address}, value(ssh.NewPublicKey(newKey().Public())))
	for _, c := range []struct{ knownHosts, want string }{
		{"", "the host is not in"},
		{"elsewhere.invalid " + firstKey, "the host is not in"},
		{stranger, "differs from the one in"},
		{lines[0] + "\n@revoked " + lines[0], "revoked"},
		{"\nbroken line", "line 2"},
		{lines[0], ""},
		{lines[1], ""},
		{lines[2], ""},
		{"# comment\r\n" + stranger + "\r\n" + lines[2] + "\r\n", ""},
		{knownhosts.HashHostname(knownhosts.Normalize(address)) + " " + firstKey, ""},
	} {
		expectPut(t, store.URL, options{"identity": store.Options["identity"], "known-hosts": writeFile(t, "known_hosts", c.knownHosts)}, c.want)
		if stored := value(os.ReadDir(store.Dir)); c.want != "" && len(stored) > 0 {
			t.Fatalf("a host that is not trusted was given %v", stored)
		}
	}
}

func startAgent(t *testing.T, keys ...any) (socket string) {
	keyring := agent.NewKeyring()
	for _, key := range keys {
		if err := keyring.Add(agent.AddedKey{PrivateKey: key}); err != nil {
			t.Fatal(err)
		}
	}
	// The path of a socket must be short.
	dir := value(os.MkdirTemp("", "agent"))
	listener := value(net.Listen("unix", filepath.Join(dir, "s")))
	t.Cleanup(func() { _, _ = listener.Close(), os.RemoveAll(dir) })
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go func() { _, _ = agent.ServeAgent(keyring, conn), conn.Close() }()
		}
	}()
	return listener.Addr().String()
}

func TestLogins(t *testing.T) {
	home := isolate(t)
	store := teststore.SFTP(t)
	plain := string(value(os.ReadFile(store.Options["identity"])))
	key := value(ssh.ParseRawPrivateKey([]byte(plain)))
	locked := writeFile(t, "key", string(pem.EncodeToMemory(value(ssh.MarshalPrivateKeyWithPassphrase(key, "", []byte("open sesame "))))))
	stranger := writeFile(t, "key", string(pem.EncodeToMemory(value(ssh.MarshalPrivateKey(newKey(), "")))))
	public := writeFile(t, "key.pub", string(ssh.MarshalAuthorizedKey(value(ssh.NewSignerFromKey(key)).PublicKey())))
	// More wrong keys than sshd lets one connection try.
	crowded := startAgent(t, newKey(), newKey(), newKey(), newKey(), newKey(), newKey(), newKey(), key)
	writeFile(t, home+"/.ssh/known_hosts", string(value(os.ReadFile(store.Options["known-hosts"]))))
	t.Setenv("KEY_PASSPHRASE", "open sesame ")

	for _, c := range []struct {
		given options
		want  string
	}{
		{options{"identity": writeFile(t, "key", "\uFEFF"+strings.ReplaceAll(plain, "\n", "\r\n"))}, ""},
		{options{"identity": locked, "passphrase": "open sesame "}, ""},
		{options{"identity": locked, "passphrase-env": "KEY_PASSPHRASE"}, ""},
		{options{"identity": locked, "passphrase-file": writeFile(t, "secret", "\uFEFFopen sesame \r\n")}, ""},
		{options{"identity": locked, "agent": crowded}, ""},
		{options{"agent": startAgent(t, newKey(), key)}, ""},
		{options{"agent": crowded}, "accepts none of the keys"},
		{options{"identity": stranger}, "accepts none of the keys"},
		{options{"identity": locked}, "needs a passphrase"},
		{options{"identity": locked, "passphrase": "shut sesame"}, "passphrase is wrong"},
		{options{"identity": locked, "passphrase-env": "NO_SUCH_VARIABLE"}, "NO_SUCH_VARIABLE is not set"},
		{options{"identity": locked, "passphrase": "sesame", "passphrase-env": "KEY_PASSPHRASE"}, "exclude each other"},
		{options{"identity": public}, "this is a public key"},
		{options{"identity": "~/missing"}, home + "/missing"},
		{options{"identity": ""}, "has no value"},
		{options{}, "no key to log in with"},
	} {
		expectPut(t, store.URL, c.given, c.want)
	}

	t.Setenv("SSH_AUTH_SOCK", startAgent(t, key))
	expectPut(t, store.URL, nil, "")
	expectPut(t, store.URL, options{"agent": "none"}, "no key to log in with")
	writeFile(t, home+"/.ssh/id_ed25519", plain)
	t.Setenv("SSH_AUTH_SOCK", filepath.Join(home, "dead-agent"))
	expectPut(t, store.URL, nil, "")
}

func TestChoiceOfProtocol(t *testing.T) {
	isolate(t)
	with, without := teststore.SFTP(t), teststore.SCP(t)
	for _, c := range []struct {
		store          teststore.Store
		protocol, want string
	}{{with, "auto", "scp.sftpFiles"}, {with, "scp", "scp.shellFiles"}, {without, "auto", "scp.shellFiles"}} {
		c.store.Options["protocol"] = c.protocol
		var target target
		if err := target.open(c.store.URL, c.store.Options); err != nil {
			t.Fatal(err)
		}
		files := value(target.Connect(t.Context()))
		files.Release(false)
		if got := fmt.Sprintf("%T", files); got != c.want {
			t.Errorf("protocol=%s uses %s, want %s", c.protocol, got, c.want)
		}
		if again := value(target.Connect(t.Context())); again != files {
			t.Error("the idle connection is not used again")
		}
	}
	delete(without.Options, "protocol")
	expectPut(t, strings.Replace(without.URL, "scp:", "sftp:", 1), without.Options, "SFTP does not start")
}

func TestPathFromTheHomeFolder(t *testing.T) {
	isolate(t)
	home, err := filepath.EvalSymlinks(value(user.Current()).HomeDir)
	if err != nil {
		t.Skipf("the account has no home folder: %v", err)
	}
	for _, store := range []teststore.Store{teststore.SFTP(t), teststore.SCP(t)} {
		u := value(url.Parse(store.URL))
		u.Path = "/~/" + value(filepath.Rel(home, store.Dir)) + "/new"
		expectPut(t, u.String(), store.Options, "")
		if _, err := os.Stat(store.Dir + "/new/object"); err != nil {
			t.Error(err)
		}
	}
}
