package s3

import (
	"bytes"
	"context"
	"crypto/md5" //nolint:gosec // S3's checksum against damage in transit
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"io"
	"log/slog"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/encrypt"
	"golang.org/x/sync/errgroup"

	"github.com/holdfast-kv/holdfast/plugins/internal/targets/exact"
	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

// limits shape an upload.
type limits struct {
	// minPart is the least size of a part, and the most that goes in a single request.
	minPart  int64
	maxParts int64
	// memory is for the parts in flight. A part that is larger still is streamed.
	memory int64
}

var s3Limits = limits{minPart: 8 << 20, maxParts: 10_000, memory: 24 << 20}

func (l limits) partSize(size int64) int64 { return max(l.minPart, (size-1)/l.maxParts+1) }

const (
	abortTimeout = time.Minute
	// abortWait is how long a cancelled Put stays to see its upload aborted.
	abortWait = time.Second
)

func (t *target) Put(ctx context.Context, name string, size int64, content io.Reader) error {
	if err := sdk.CheckName(name); err != nil {
		return err
	}
	put := t.putWhole
	if size > t.limits.minPart {
		put = t.putInParts
	}
	return t.explain(ctx, "put", name, put(ctx, t.root+name, size, exact.NewReader(ctx, content, size)))
}

func (t *target) putWhole(ctx context.Context, key string, size int64, content *exact.Reader) error {
	data, err := io.ReadAll(content)
	if err != nil {
		return err
	}
	md5Sum, sha256Sum := checksums(data)
	_, err = t.client.PutObject(ctx, t.bucket, key, bytes.NewReader(data), size, md5Sum, sha256Sum, t.putOptions)
	return err
}

// checksums are the two that every S3 store knows, unlike the newer CRC trailers.
// A bucket with Object Lock insists on the first.
func checksums(data []byte) (md5Base64, sha256Hex string) {
	md5Sum, sha256Sum := md5.Sum(data), sha256.Sum256(data) //nolint:gosec // see the import
	return base64.StdEncoding.EncodeToString(md5Sum[:]), hex.EncodeToString(sha256Sum[:])
}

func (t *target) putInParts(ctx context.Context, key string, size int64, content *exact.Reader) error {
	id, err := t.client.NewMultipartUpload(ctx, t.bucket, key, t.putOptions)
	if err != nil {
		return err
	}
	parts, err := t.sendParts(ctx, key, id, size, content)
	if err == nil {
		err = content.Finish()
	}
	if err == nil {
		var options minio.PutObjectOptions
		if sse := t.putOptions.ServerSideEncryption; sse != nil && sse.Type() == encrypt.SSEC {
			options.ServerSideEncryption = sse
		}
		_, err = t.client.CompleteMultipartUpload(ctx, t.bucket, key, id, parts, options)
	}
	if err != nil {
		t.abandon(ctx, key, id)
	}
	return err
}

func (t *target) sendParts(ctx context.Context, key, id string, size int64, content io.Reader) ([]minio.CompletePart, error) {
	partSize := t.limits.partSize(size)
	parts := make([]minio.CompletePart, (size-1)/partSize+1)
	length := func(i int) int64 { return min(partSize, size-int64(i)*partSize) }
	send := func(ctx context.Context, i int, data io.Reader, options minio.PutObjectPartOptions) error {
		options.SSE = t.putOptions.ServerSideEncryption
		part, err := t.client.PutObjectPart(ctx, t.bucket, key, id, i+1, data, length(i), options)
		parts[i] = minio.CompletePart{PartNumber: i + 1, ETag: part.ETag}
		return err
	}
	if partSize > t.limits.memory {
		for i := range parts {
			if err := send(ctx, i, io.LimitReader(content, length(i)), minio.PutObjectPartOptions{}); err != nil {
				return nil, err
			}
		}
		return parts, nil
	}

	buffers := make(chan []byte, t.limits.memory/partSize)
	for range cap(buffers) {
		buffers <- nil
	}
	// A failure lets the parts in flight finish, or they might arrive after the abort.
	group, failed := errgroup.WithContext(ctx)
	group.Go(func() error {
		for i := range parts {
			var buffer []byte
			select {
			case buffer = <-buffers:
			case <-failed.Done():
				return failed.Err()
			}
			if buffer == nil {
				buffer = make([]byte, partSize)
			}
			data := buffer[:length(i)]
			if _, err := io.ReadFull(content, data); err != nil {
				return err
			}
			group.Go(func() error {
				options := minio.PutObjectPartOptions{DisableContentSha256: true}
				options.Md5Base64, options.Sha256Hex = checksums(data)
				if err := send(ctx, i, bytes.NewReader(data), options); err != nil {
					return err
				}
				buffers <- buffer
				return nil
			})
		}
		return nil
	})
	return parts, group.Wait()
}

// abandon aborts an upload, whose parts would be stored and billed for ever.
func (t *target) abandon(ctx context.Context, key, id string) {
	abort := func() {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), abortTimeout)
		defer cancel()
		if err := t.abort(ctx, key, id); err != nil {
			slog.Debug("An unfinished upload is left for the next clean-up", "key", key, "error", err)
		}
	}
	aborted := make(chan struct{})
	go func() {
		abort()
		close(aborted)
		// The store may still be writing a part whose request was cut off.
		for _, delay := range []time.Duration{time.Second, 20 * time.Second} {
			time.AfterFunc(delay, abort)
		}
	}()
	select {
	case <-aborted:
	case <-ctx.Done():
		select {
		case <-aborted:
		case <-time.After(abortWait):
		}
	}
}
