package s3

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/base64"
	"encoding/pem"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/minio/minio-go/v7"

	"github.com/holdfast-kv/holdfast/plugins/sdk"
	"github.com/holdfast-kv/holdfast/plugins/teststore"
)

type options = map[string]string

// TestMain keeps every test away from the credentials of whoever runs it, and of the machine.
func TestMain(m *testing.M) {
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "AWS_") {
			_ = os.Unsetenv(name)
		}
	}
	for name, value := range (options{"AWS_EC2_METADATA_DISABLED": "true", "AWS_SHARED_CREDENTIALS_FILE": os.DevNull, "AWS_CONFIG_FILE": os.DevNull}) {
		if err := os.Setenv(name, value); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}

func value[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func writeFile(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// open lays changes over the store's options. An empty value removes one.
func open(store teststore.Store, changes options) (*target, error) {
	merged := maps.Clone(store.Options)
	maps.Copy(merged, changes)
	maps.DeleteFunc(merged, func(_, value string) bool { return value == "" })
	t := &target{limits: s3Limits}
	return t, t.Open(context.Background(), sdk.TargetSettings{URL: store.URL, Options: merged})
}

func roundTrip(ctx context.Context, t *target, size int) error {
	data := make([]byte, size)
	_, _ = rand.Read(data)
	if err := t.Put(ctx, "object", int64(size), bytes.NewReader(data)); err != nil {
		return err
	}
	if _, err := t.Stat(ctx, "object"); err != nil {
		return err
	}
	content, err := t.Get(ctx, "object")
	if err != nil {
		return err
	}
	defer content.Close()
	if got, err := io.ReadAll(content); err != nil || !bytes.Equal(got, data) {
		return fmt.Errorf("%d other bytes came back: %w", len(got), err)
	}
	return nil
}

// expect stores an object. want is part of a permanent error, or "".
func expect(t *testing.T, store teststore.Store, changes options, want string) {
	t.Helper()
	target, err := open(store, changes)
	if err == nil {
		err = roundTrip(t.Context(), target, 10)
	}
	if want == "" && err != nil || want != "" && (!sdk.IsPermanent(err) || !strings.Contains(err.Error(), want)) {
		t.Errorf("with %v: got %v, want %q", changes, err, want)
	}
	if strings.Contains(fmt.Sprint(err), "hunter2") {
		t.Errorf("the error shows a secret: %v", err)
	}
}

func TestCredentialSources(t *testing.T) {
	store := teststore.S3(t)
	access, secret := store.Options["access-key"], strings.TrimSpace(string(value(os.ReadFile(store.Options["secret-key-file"]))))
	t.Setenv("MY_SECRET", secret)
	expect(t, store, options{"secret-key-file": "", "secret-key": secret}, "")
	expect(t, store, options{"secret-key-file": "", "secret-key-env": "MY_SECRET"}, "")
	expect(t, store, options{"secret-key-file": "", "secret-key": "hunter2"}, "SignatureDoesNotMatch")
	expect(t, store, options{"access-key": "stranger"}, "access key")
	expect(t, store, options{"secret-key-file": ""}, "both access-key and secret-key")
	expect(t, store, options{"profile": "backup"}, "exclude")

	delete(store.Options, "access-key")
	delete(store.Options, "secret-key-file")
	expect(t, store, nil, "no S3 credentials (the environment: no keys; the credentials file: ")
	profile := "[%s]\r\naws_access_key_id = " + access + "\r\naws_secret_access_key = %s\r\n"
	file := writeFile(t, fmt.Sprintf(profile+profile, "default", "hunter2", "backup", secret))
	expect(t, store, options{"credentials-file": file, "profile": "backup"}, "")
	expect(t, store, options{"credentials-file": file}, "SignatureDoesNotMatch")
	expect(t, store, options{"credentials-file": writeFile(t, "[default]\naws_secret_access_key hunter2\n")}, "name = value")
	t.Setenv("AWS_SHARED_CREDENTIALS_FILE", writeFile(t, fmt.Sprintf(profile, "default", secret)))
	expect(t, store, nil, "")

	t.Setenv("AWS_SHARED_CREDENTIALS_FILE", file)
	t.Setenv("AWS_ACCESS_KEY_ID", access)
	t.Setenv("AWS_SECRET_ACCESS_KEY", secret)
	expect(t, store, nil, "")
	expect(t, store, options{"profile": "misspelt"}, "misspelt")
}

// The sources are only named here, never asked.
func TestTheMachinesRoleComesLastUnlessSwitchedOff(t *testing.T) {
	if list := usualSources(); len(list) != 2 || list[0].remote || list[1].remote {
		t.Errorf("switched off, the sources are %v", list)
	}
	t.Setenv("AWS_EC2_METADATA_DISABLED", "")
	if list := usualSources(); len(list) != 3 || !list[2].remote {
		t.Errorf("the sources are %v", list)
	}
}

func TestOptions(t *testing.T) {
	store := teststore.S3(t)
	for _, c := range []struct {
		changes options
		want    string
	}{
		{options{"region": ""}, ""},
		{options{"endpoint": store.Options["endpoint"] + "/", "path-style": "YES"}, ""},
		{options{"region": "eu-west-1"}, "region"},
		{options{"endpoint": store.Options["endpoint"] + "/bucket"}, "without the bucket"},
		{options{"endpoint": "ftp://127.0.0.1"}, "endpoint"},
		{options{"path-style": "maybe"}, "must be one of"},
		{options{"storage-class": "glacier"}, "immediate reads"},
		{options{"sse": "rot13"}, "must be one of"},
		{options{"sse-kms-key-id": "k"}, "needs sse=kms"},
		{options{"sse": "c"}, "need each other"},
		{options{"sse": "c", "sse-c-key": "hunter2"}, "32 bytes"},
		{options{"ca-file": writeFile(t, "text")}, "no PEM certificate"},
	} {
		expect(t, store, c.changes, c.want)
	}
}

func TestMissingBucketIsNotAMissingObject(t *testing.T) {
	store := teststore.S3(t)
	store.URL = "s3://misspelt"
	target, ctx := value(open(store, nil)), t.Context()
	_, statErr := target.Stat(ctx, "object")
	_, getErr := target.Get(ctx, "object")
	_, listErr := target.List(ctx, "")
	for i, err := range []error{statErr, getErr, listErr, target.Delete(ctx, "object"), roundTrip(ctx, target, 1)} {
		if !sdk.IsPermanent(err) || !strings.Contains(err.Error(), minio.NoSuchBucket) {
			t.Errorf("call %d gives %v", i, err)
		}
	}
}

// front is a TLS proxy before the gateway that records requests, and can fail them.
type front struct {
	options options
	mu      sync.Mutex
	// headers has the last request of each kind.
	headers map[string]http.Header
	fail    func(kind string) (status int)
}

func newFront(t *testing.T, store teststore.Store) *front {
	f := &front{headers: map[string]http.Header{}}
	gateway := httputil.NewSingleHostReverseProxy(value(url.Parse(store.Options["endpoint"])))
	server := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		kind := r.Method
		for _, parameter := range []string{"uploads", "uploadId"} {
			if r.URL.Query().Has(parameter) {
				kind += " " + parameter
			}
		}
		status := 0
		f.mu.Lock()
		if f.headers[kind] = r.Header.Clone(); f.fail != nil {
			status = f.fail(kind)
		}
		f.mu.Unlock()
		if status == 0 {
			gateway.ServeHTTP(w, r)
			return
		}
		_, _ = io.Copy(io.Discard, r.Body)
		w.WriteHeader(status)
	}))
	t.Cleanup(server.Close)
	certificate := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})
	f.options = options{"endpoint": server.Listener.Addr().String(), "ca-file": writeFile(t, string(certificate))}
	return f
}

func TestUntrustedCertificate(t *testing.T) {
	store := teststore.S3(t)
	expect(t, store, options{"endpoint": newFront(t, store).options["endpoint"]}, "certificate")
}

// The gateway encrypts nothing, so this checks the headers that each request carries.
func TestStorageClassAndEncryption(t *testing.T) {
	store := teststore.S3(t)
	key := base64.StdEncoding.EncodeToString(make([]byte, 32))
	const creations, all = "PUT,POST uploads", "PUT,POST uploads,PUT uploadId,POST uploadId,HEAD,GET"
	for _, c := range []struct {
		changes              options
		header, value, kinds string
	}{
		{options{"storage-class": "standard_ia"}, "X-Amz-Storage-Class", "STANDARD_IA", creations},
		{options{"sse": "s3"}, "X-Amz-Server-Side-Encryption", "AES256", creations},
		{options{"sse": "kms", "sse-kms-key-id": "alias/b"}, "X-Amz-Server-Side-Encryption-Aws-Kms-Key-Id", "alias/b", creations},
		{options{"sse": "c", "sse-c-key": key}, "X-Amz-Server-Side-Encryption-Customer-Key", key, all},
	} {
		f := newFront(t, store)
		maps.Copy(c.changes, f.options)
		target := value(open(store, c.changes))
		target.limits.minPart = 5 << 20
		for _, size := range []int{10, 5<<20 + 1} {
			if err := roundTrip(t.Context(), target, size); err != nil {
				t.Fatal(err)
			}
		}
		for kind := range strings.SplitSeq(all, ",") {
			want := ""
			if strings.Contains(","+c.kinds+",", ","+kind+",") {
				want = c.value
			}
			if got := f.headers[kind].Get(c.header); got != want {
				t.Errorf("%s has %s %q, want %q", kind, c.header, got, want)
			}
			if strings.HasPrefix(kind, "PUT") && (f.headers[kind].Get("Content-Md5") == "" || f.headers[kind].Get("X-Amz-Trailer") != "") {
				t.Errorf("%s must have Content-MD5 and no trailer: %v", kind, f.headers[kind])
			}
		}
	}
}

func TestFailingStore(t *testing.T) {
	store := teststore.S3(t)
	for _, c := range []struct {
		kind                string
		status, times       int
		succeeds, permanent bool
	}{
		{"PUT uploadId", http.StatusServiceUnavailable, 1, true, false},
		{"PUT uploadId", http.StatusTooManyRequests, 100, false, false},
		{"PUT uploadId", http.StatusForbidden, 100, false, true},
		{"POST uploadId", http.StatusInternalServerError, 100, false, false},
	} {
		f := newFront(t, store)
		f.fail = func(kind string) int {
			if kind != c.kind || c.times == 0 {
				return 0
			}
			c.times--
			return c.status
		}
		target := value(open(store, f.options))
		if err := roundTrip(t.Context(), target, 9<<20); (err == nil) != c.succeeds || sdk.IsPermanent(err) != c.permanent {
			t.Errorf("status %d for %s gives %v", c.status, c.kind, err)
		}
		if left := value(target.unfinished(t.Context(), "")); len(left) > 0 {
			t.Errorf("status %d for %s leaves %v", c.status, c.kind, left)
		}
	}
}

func TestPartsOfHugeObjectsAreStreamed(t *testing.T) {
	for _, size := range []int64{8<<20 + 1, 2 << 30, 10_000 * 8 << 20, 10_000*8<<20 + 1, 5 << 40} {
		if part := s3Limits.partSize(size); part < 5<<20 || part > 5<<30 || part*10_000 < size {
			t.Errorf("%d bytes go in parts of %d", size, part)
		}
	}
	store := teststore.S3(t)
	for _, changes := range []options{nil, newFront(t, store).options} {
		target := value(open(store, changes))
		target.limits = limits{minPart: 5 << 20, maxParts: 2, memory: 1 << 20}
		const size = 11<<20 + 1
		if err := roundTrip(t.Context(), target, size); err != nil {
			t.Error(err)
		}
		if info := value(target.client.StatObject(t.Context(), target.bucket, target.root+"object", target.getOptions())); !strings.HasSuffix(info.ETag, "-2") {
			t.Errorf("the ETag %s is not that of two parts", info.ETag)
		}
		if target.Put(t.Context(), "long", size, bytes.NewReader(make([]byte, size+1))) == nil {
			t.Error("Put takes content that is too long")
		}
	}
}

func TestAddressingStyle(t *testing.T) {
	seen := make(chan string, 1)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		seen <- r.Host + r.URL.Path
		w.WriteHeader(http.StatusNoContent)
	}))
	defer server.Close()
	_, port, _ := net.SplitHostPort(server.Listener.Addr().String())
	store := teststore.Store{URL: "s3://bucket/prod/", Options: options{"endpoint": "http://localhost:" + port, "region": "r", "access-key": "a", "secret-key": "s"}}
	for style, want := range (options{"auto": "localhost:%s/bucket/prod/x", "yes": "localhost:%s/bucket/prod/x", "no": "bucket.localhost:%s/prod/x"}) {
		target := value(open(store, options{"path-style": style}))
		target.transport.Proxy = nil
		target.transport.DialContext = func(context.Context, string, string) (net.Conn, error) {
			return net.Dial("tcp", server.Listener.Addr().String())
		}
		if err := target.Delete(t.Context(), "x"); err != nil {
			t.Fatal(err)
		}
		if got := <-seen; got != fmt.Sprintf(want, port) {
			t.Errorf("path-style=%s asks for %s", style, got)
		}
	}
}
