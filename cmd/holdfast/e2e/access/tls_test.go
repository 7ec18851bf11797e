package access

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

// issue makes a certificate for loopback, and writes NAME.crt and NAME.key. Without
// an issuer it makes an authority.
func issue(t *testing.T, dir, name string, issuer *tls.Certificate) *tls.Certificate {
	t.Helper()
	return issueUntil(t, dir, name, issuer, time.Now().Add(time.Hour))
}

func issueUntil(t *testing.T, dir, name string, issuer *tls.Certificate, end time.Time) *tls.Certificate {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		t.Fatal(err)
	}
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: name}, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, IsCA: issuer == nil, BasicConstraintsValid: true,
		NotBefore: time.Now().Add(-time.Hour), NotAfter: end,
	}
	if issuer == nil {
		issuer = &tls.Certificate{Leaf: template, PrivateKey: key}
	}
	certificate, _ := x509.CreateCertificate(rand.Reader, template, issuer.Leaf, key.Public(), issuer.PrivateKey)
	private, _ := x509.MarshalPKCS8PrivateKey(key)
	pair, err := tls.LoadX509KeyPair(
		harness.WriteFile(t, dir, name+".crt", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}))),
		harness.WriteFile(t, dir, name+".key", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private}))))
	if err != nil {
		t.Fatal(err)
	}
	return &pair
}

type tlsServer struct {
	*harness.Server
	t                 *testing.T
	port              string
	authority, member *tls.Certificate
}

func newTLSServer(t *testing.T) *tlsServer {
	s := &tlsServer{t: t, port: strconv.Itoa(harness.FreePort(t))}
	s.Server = harness.New(t, "--tls-port", s.port).WithConfig("tls-cert-file server.crt\ntls-key-file server.key\ntls-ca-cert-file ca.crt\n")
	s.authority = issue(t, s.Dir, "ca", nil)
	s.member = issue(t, s.Dir, "member", s.authority)
	issue(t, s.Dir, "server", s.authority)
	return s
}

// connect returns nil unless a PING gets through.
func (s *tlsServer) connect(certificate *tls.Certificate, newest uint16) *harness.Client {
	settings := &tls.Config{RootCAs: x509.NewCertPool(), MaxVersion: newest}
	settings.RootCAs.AddCert(s.authority.Leaf)
	if certificate != nil {
		settings.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return certificate, nil }
	}
	conn, err := tls.Dial("tcp", "127.0.0.1:"+s.port, settings)
	if err != nil {
		return nil
	}
	client := harness.NewClient(s.t, conn)
	if reply, _ := client.Try("PING"); reply.Text != "PONG" {
		return nil
	}
	return client
}

func TestClientCertificates(t *testing.T) {
	s := newTLSServer(t)
	admin := s.Start().Client()
	outsider := issue(t, s.Dir, "outsider", issue(t, s.Dir, "other-ca", nil))
	for mode, want := range map[string][3]bool{"yes": {true, false, false}, "optional": {true, true, false}, "no": {true, true, true}} {
		admin.Must("CONFIG", "SET", "tls-auth-clients", mode)
		if got := [3]bool{s.connect(s.member, 0) != nil, s.connect(nil, 0) != nil, s.connect(outsider, 0) != nil}; got != want {
			t.Errorf("under %s, a member, a stranger and an outsider get in: %v", mode, got)
		}
	}
	s.WaitLog("certificate signed by unknown authority")

	plain, err := harness.Dial(t, "tcp", "127.0.0.1:"+s.port)
	if err != nil {
		t.Fatal(err)
	}
	wantClosed(t, plain)
	client, big := s.connect(s.member, tls.VersionTLS12), strings.Repeat("0123456789", 300_000)
	client.Must("SET", "k", big)
	client.Want(big, "GET", "k")
	admin.Must("CONFIG", "SET", "tls-protocols", "TLSv1.3")
	if s.connect(s.member, tls.VersionTLS12) != nil {
		t.Error("TLS 1.2 is still accepted")
	}
}

func TestCertificateRenewalAndNewPort(t *testing.T) {
	s := newTLSServer(t)
	s.Start()
	old := s.connect(s.member, 0)
	renewed := issue(t, s.Dir, "server", s.authority)
	servesRenewed := func() bool {
		return s.connect(s.member, 0).Conn.(*tls.Conn).ConnectionState().PeerCertificates[0].Equal(renewed.Leaf)
	}
	old.WantError("Unable to update TLS configuration", "CONFIG", "SET", "tls-key-file", "member.key")
	old.WantError("Unable to listen", "CONFIG", "SET", "tls-port", strconv.Itoa(s.Port))
	if servesRenewed() {
		t.Error("a refused change took effect")
	}
	old.Must("CONFIG", "SET", "tls-cert-file", "server.crt")
	if !servesRenewed() {
		t.Error("the certificate was not read again")
	}
	next := strconv.Itoa(harness.FreePort(t))
	old.Must("CONFIG", "SET", "tls-port", next)
	if s.connect(s.member, 0) != nil {
		t.Error("the old port is still open")
	}
	if s.port = next; s.connect(s.member, 0) == nil {
		t.Error("the new port is closed")
	}

	if strings.Contains(s.Log(), "not valid now") {
		t.Error("a good certificate got a warning")
	}
	issueUntil(t, s.Dir, "server", s.authority, time.Now().Add(-time.Minute))
	old.Must("CONFIG", "SET", "tls-cert-file", "server.crt")
	s.WaitLog("not valid now")
}

func TestFilesFromOpenSSLAndRedisCLI(t *testing.T) {
	s := newTLSServer(t)
	run := func(program, args string) string {
		result := harness.Job{Program: harness.Need(t, program), Args: strings.Fields(args), Dir: s.Dir}.Run(t)
		if result.Code != 0 {
			t.Fatalf("%s %s: %s", program, args, result.Output())
		}
		return result.Stdout
	}
	harness.WriteFile(t, s.Dir, "trusted/ca.pem", harness.ReadFile(t, s.Path("ca.crt")))
	run("openssl", "rehash trusted")
	for _, format := range []string{"pkey", "ec"} {
		run("openssl", format+" -in server.key -out locked.key -aes256 -passout pass:opensesame")
		s.Args = []string{"--tls-port", s.port, "--tls-key-file", "locked.key", "--tls-ca-cert-file", "", "--tls-ca-cert-dir", "trusted"}
		s.Env = nil
		wantIn(t, s.StartFails(), "the key is encrypted")
		s.Env = []string{"HOLDFAST_TLS_KEY_FILE_PASS=opensesame"}
		s.Start()
		wantIn(t, run("redis-cli", "--tls --cert member.crt --key member.key --cacert ca.crt -p "+s.port+" PING"), "PONG")
		s.Stop()
	}
}
