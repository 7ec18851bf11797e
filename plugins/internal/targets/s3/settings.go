package s3

import (
	"cmp"
	"context"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"os"
	"strings"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/encrypt"
	"github.com/minio/minio-go/v7/pkg/s3utils"

	"github.com/holdfast-kv/holdfast/plugins/internal/targets/setting"
	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

// requestAttempts lets one part of a long upload be sent again, which costs far
// less than the caller's retry of the whole object.
const requestAttempts = 3

var knownOptions = append(
	[]string{"endpoint", "region", "path-style", "ca-file", "storage-class", "sse", "sse-kms-key-id", "profile", "credentials-file"},
	setting.SecretKeys("access-key", "secret-key", "session-token", "sse-c-key")...)

func (t *target) Open(_ context.Context, settings sdk.TargetSettings) error {
	return sdk.Permanent(t.open(settings.URL, settings.Options))
}

func (t *target) open(rawURL string, options setting.Options) error {
	u, err := setting.ParseURL(rawURL, "s3://BUCKET/PREFIX", t.Schemes())
	if err != nil {
		return err
	}
	if u.User != nil || u.Port() != "" {
		return errors.New("the URL must look like s3://BUCKET/PREFIX: the server and the keys go in options")
	}
	if err := s3utils.CheckValidBucketName(u.Host); err != nil {
		return fmt.Errorf("bucket %q: %w", u.Host, err)
	}
	t.bucket = u.Host
	if t.root = strings.Trim(u.Path, "/"); t.root != "" {
		if sdk.CheckName(t.root) != nil {
			return fmt.Errorf(`the prefix %q must be UTF-8, with no empty, "." or ".." element`, t.root)
		}
		t.root += "/"
	}
	if err := options.Check(knownOptions...); err != nil {
		return err
	}
	t.putOptions = minio.PutObjectOptions{StorageClass: strings.ToUpper(options["storage-class"]), DisableContentSha256: true}
	if class := t.putOptions.StorageClass; class == "GLACIER" || class == "DEEP_ARCHIVE" {
		return fmt.Errorf("storage-class %s does not allow immediate reads, which checks and restores need; GLACIER_IR does", class)
	}
	if t.putOptions.ServerSideEncryption, err = encryption(options); err != nil {
		return err
	}
	return t.newClient(options)
}

func (t *target) newClient(options setting.Options) error {
	endpoint := cmp.Or(options["endpoint"], os.Getenv("AWS_ENDPOINT_URL_S3"), os.Getenv("AWS_ENDPOINT_URL"), "s3.amazonaws.com")
	if !strings.Contains(endpoint, "://") {
		endpoint = "https://" + endpoint
	}
	u, err := setting.ParseURL(endpoint, "https://HOST[:PORT]", []string{"https", "http"})
	if err != nil {
		return fmt.Errorf("endpoint: %w", err)
	}
	if u.Host == "" || u.User != nil || strings.Trim(u.Path, "/") != "" {
		return errors.New("endpoint: the URL must look like https://HOST[:PORT], without the bucket")
	}
	style, err := options.Choice("path-style", "auto", "yes", "no", "true", "false")
	if err != nil {
		return err
	}
	lookup := minio.BucketLookupAuto
	switch style {
	case "yes", "true":
		lookup = minio.BucketLookupPath
	case "no", "false":
		lookup = minio.BucketLookupDNS
	}
	if t.transport, err = newTransport(options.Path("ca-file")); err != nil {
		return err
	}
	keys, err := newCredentials(options)
	if err != nil {
		return err
	}
	t.client, err = minio.NewCore(u.Host, &minio.Options{
		Creds: keys, Secure: u.Scheme == "https", Transport: t.transport, BucketLookup: lookup, MaxRetries: requestAttempts,
		Region: cmp.Or(options["region"], os.Getenv("AWS_REGION"), os.Getenv("AWS_DEFAULT_REGION")),
	})
	if err != nil {
		return fmt.Errorf("endpoint: %w", err)
	}
	return nil
}

func newTransport(caFile string) (*http.Transport, error) {
	transport, err := minio.DefaultTransport(true)
	if err != nil {
		return nil, err
	}
	// Time-outs are the caller's. A store may take minutes to join the parts of a big object.
	transport.ResponseHeaderTimeout = 0
	if caFile == "" {
		return transport, nil
	}
	certificates, err := setting.ReadText(caFile)
	if err != nil {
		return nil, fmt.Errorf("option ca-file: %w", err)
	}
	transport.TLSClientConfig.RootCAs = x509.NewCertPool()
	if !transport.TLSClientConfig.RootCAs.AppendCertsFromPEM(certificates) {
		return nil, fmt.Errorf("option ca-file: %s holds no PEM certificate", caFile)
	}
	return transport, nil
}

func encryption(options setting.Options) (encrypt.ServerSide, error) {
	kind, err := options.Choice("sse", "s3", "AES256", "kms", "aws:kms", "c")
	if err != nil {
		return nil, err
	}
	customerKey, err := options.Secret("sse-c-key")
	if err != nil {
		return nil, err
	}
	isKMS := kind == "kms" || kind == "aws:kms"
	switch {
	case options["sse-kms-key-id"] != "" && !isKMS:
		return nil, errors.New("option sse-kms-key-id needs sse=kms")
	case (customerKey != "") != (kind == "c"):
		return nil, errors.New("options sse=c and sse-c-key need each other")
	case isKMS:
		return encrypt.NewSSEKMS(options["sse-kms-key-id"], nil)
	case kind == "c":
		key, err := base64.StdEncoding.DecodeString(customerKey)
		if err != nil || len(key) != 32 {
			return nil, errors.New("option sse-c-key must be 32 bytes in base64")
		}
		return encrypt.NewSSEC(key)
	case kind != "":
		return encrypt.NewSSE(), nil
	}
	return nil, nil
}
