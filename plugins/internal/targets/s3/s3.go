// Package s3 is the target for s3:// URLs: a prefix in a bucket of Amazon S3 or
// of a store that speaks its protocol.
package s3

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/minio/minio-go/v7"

	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

type target struct {
	client    *minio.Core
	transport *http.Transport
	bucket    string
	// root starts every key. It is empty or ends in a slash.
	root       string
	putOptions minio.PutObjectOptions
	limits     limits
	// bucketChecked is set once a missing key cannot mean a missing bucket.
	bucketChecked atomic.Bool
}

// New returns an unopened target.
func New() sdk.Target { return &target{limits: s3Limits} }

func (*target) Schemes() []string { return []string{"s3"} }

func (t *target) Get(ctx context.Context, name string) (io.ReadCloser, error) {
	if err := sdk.CheckName(name); err != nil {
		return nil, err
	}
	body, _, _, err := t.client.GetObject(ctx, t.bucket, t.root+name, t.getOptions())
	return body, t.explain(ctx, "get", name, err)
}

// getOptions carry a customer's key. The library leaves out other kinds of encryption.
func (t *target) getOptions() minio.GetObjectOptions {
	return minio.GetObjectOptions{ServerSideEncryption: t.putOptions.ServerSideEncryption}
}

func (t *target) Stat(ctx context.Context, name string) (sdk.Object, error) {
	if err := sdk.CheckName(name); err != nil {
		return sdk.Object{}, err
	}
	info, err := t.client.StatObject(ctx, t.bucket, t.root+name, t.getOptions())
	if errorCode(err) == minio.NoSuchKey && !t.bucketChecked.Load() {
		// The answer to HEAD has no body to say which is missing. A key that is
		// limited to a prefix may be refused this question.
		if exists, checkErr := t.client.BucketExists(ctx, t.bucket); checkErr == nil && !exists {
			err = minio.ErrorResponse{StatusCode: http.StatusNotFound, Code: minio.NoSuchBucket, Message: "the bucket does not exist"}
		} else {
			t.bucketChecked.Store(exists || errorCode(checkErr) == minio.AccessDenied)
		}
	}
	if err != nil {
		return sdk.Object{}, t.explain(ctx, "stat", name, err)
	}
	return sdk.Object{Name: name, Size: info.Size, Modified: info.LastModified}, nil
}

func (t *target) List(ctx context.Context, prefix string) ([]sdk.Object, error) {
	if err := sdk.CheckPrefix(prefix); err != nil {
		return nil, err
	}
	var objects []sdk.Object
	options := minio.ListObjectsOptions{Prefix: t.root + prefix, Recursive: true, FetchOwner: new(false)}
	for info := range t.client.ListObjectsIter(ctx, t.bucket, options) {
		if info.Err != nil {
			return nil, t.explain(ctx, "list", prefix, info.Err)
		}
		// Consoles make keys that end in a slash to show folders.
		if name, ours := strings.CutPrefix(info.Key, t.root); ours && sdk.CheckName(name) == nil {
			objects = append(objects, sdk.Object{Name: name, Size: info.Size, Modified: info.LastModified})
		}
	}
	// The library ends a cancelled listing as if it were complete.
	if err := ctx.Err(); err != nil {
		return nil, t.explain(ctx, "list", prefix, err)
	}
	slices.SortFunc(objects, func(a, b sdk.Object) int { return strings.Compare(a.Name, b.Name) })
	return objects, nil
}

func (t *target) Delete(ctx context.Context, name string) error {
	if err := sdk.CheckName(name); err != nil {
		return err
	}
	err := t.client.RemoveObject(ctx, t.bucket, t.root+name, minio.RemoveObjectOptions{})
	if errorCode(err) == minio.NoSuchKey {
		return nil
	}
	return t.explain(ctx, "delete", name, err)
}

func errorCode(err error) string {
	var response minio.ErrorResponse
	errors.As(err, &response)
	return response.Code
}

// passingCodes come with a status of 4xx, and yet another attempt may succeed.
var passingCodes = []string{
	"RequestTimeout", "ExpiredToken", "TokenRefreshRequired", "SlowDown", "Throttling", "ThrottlingException",
	"RequestLimitExceeded", "OperationAborted", "ConditionalRequestConflict", "IncompleteBody", "BadDigest",
	"XAmzContentSHA256Mismatch", "NoSuchUpload", "InvalidPart", "RequestTimeTooSkewed",
}

// explain names the operation, and marks an error that a retry would only repeat.
func (t *target) explain(ctx context.Context, verb, name string, err error) error {
	if err == nil {
		return nil
	}
	var response minio.ErrorResponse
	var untrusted *tls.CertificateVerificationError
	switch {
	case ctx.Err() != nil:
		err = ctx.Err()
	case errors.As(err, &untrusted), errors.Is(err, http.ErrSchemeMismatch):
		err = sdk.Permanent(err)
	case !errors.As(err, &response):
	case response.Code == minio.NoSuchKey:
		err = sdk.ErrNotFound
	default:
		err = fmt.Errorf("%w (%s, status %d)", err, response.Code, response.StatusCode)
		if isLasting(response) {
			err = sdk.Permanent(err)
		}
	}
	return fmt.Errorf("%s %q in bucket %s: %w", verb, t.root+name, t.bucket, err)
}

func isLasting(response minio.ErrorResponse) bool {
	switch status := response.StatusCode; status {
	case http.StatusRequestTimeout, http.StatusTooManyRequests:
		return false
	case http.StatusMovedPermanently, http.StatusNotImplemented:
		return true
	default:
		return status/100 == 4 && !slices.Contains(passingCodes, response.Code)
	}
}
