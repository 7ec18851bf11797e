package teststore

import (
	"context"
	"crypto/rand"
	"go/build"
	"net"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
)

const (
	bucket    = "holdfast-test"
	region    = "us-east-1"
	accessKey = "holdfast"
)

// S3 starts a gateway that checks signatures, with one bucket. The options hold
// its loopback endpoint and static keys, so no other credential source is asked.
func S3(t testing.TB) Store {
	t.Helper()
	program := findProgram(t, "versitygw", "go install github.com/versity/versitygw/cmd/versitygw@v1.8.0",
		filepath.Join(build.Default.GOPATH, "bin"))
	dir, data, secret := t.TempDir(), t.TempDir(), rand.Text()
	log := openLog(t, dir, "versitygw")
	// Another process may take the free port before the gateway does.
	for range 5 {
		address := freeAddress(t)
		// Metadata goes beside the data, as not every file system has extended attributes.
		cmd := exec.Command(program, "--quiet", "--keep-alive", "--port", address, "posix", "--sidecar", t.TempDir(), data)
		cmd.Env = []string{"ROOT_ACCESS_KEY=" + accessKey, "ROOT_SECRET_KEY=" + secret}
		cmd.Stdout, cmd.Stderr = log, log
		check(t, cmd.Start())
		alive, exited := context.WithCancel(context.Background())
		go func() { _ = cmd.Wait(); exited() }()
		t.Cleanup(func() { _ = cmd.Process.Kill(); <-alive.Done() })
		if makeBucket(alive, t, address, secret) {
			return Store{
				URL: "s3://" + bucket + "/backups",
				Options: map[string]string{
					"endpoint": "http://" + address, "region": region,
					"access-key": accessKey, "secret-key-file": writeFile(t, dir, "secret", []byte(secret+"\n")),
				},
				Dir: filepath.Join(data, bucket, "backups"),
			}
		}
	}
	t.Fatal("versitygw exits as soon as it starts")
	return Store{}
}

// makeBucket waits for the gateway to answer, and reports false if it exits first.
func makeBucket(alive context.Context, t testing.TB, address, secret string) bool {
	t.Helper()
	client, err := minio.New(address, &minio.Options{
		Creds: credentials.NewStaticV4(accessKey, secret, ""), Region: region, MaxRetries: 1,
	})
	check(t, err)
	ctx, cancel := context.WithTimeout(alive, time.Minute)
	defer cancel()
	for ctx.Err() == nil {
		if err = client.MakeBucket(ctx, bucket, minio.MakeBucketOptions{}); err == nil {
			return true
		}
		time.Sleep(20 * time.Millisecond)
	}
	if alive.Err() == nil {
		t.Fatalf("versitygw does not answer: %v", err)
	}
	return false
}

func freeAddress(t testing.TB) string {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	defer listener.Close()
	return listener.Addr().String()
}
