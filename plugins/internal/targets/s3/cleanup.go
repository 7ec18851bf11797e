package s3

import (
	"context"
	"errors"
	"time"

	"github.com/minio/minio-go/v7"

	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

const pageSize = 1000

func (t *target) Cleanup(ctx context.Context, prefix string, olderThan time.Duration) error {
	if err := sdk.CheckPrefix(prefix); err != nil {
		return err
	}
	return t.explain(ctx, "clean up", prefix, t.cleanup(ctx, t.root+prefix, olderThan))
}

func (t *target) cleanup(ctx context.Context, prefix string, olderThan time.Duration) error {
	uploads, err := t.unfinished(ctx, prefix)
	if err != nil {
		return err
	}
	for _, upload := range uploads {
		if olderThan > 0 {
			touched, err := t.lastTouched(ctx, upload)
			if errorCode(err) == minio.NoSuchUpload || err == nil && time.Since(touched) < olderThan {
				continue
			} else if err != nil {
				return err
			}
		}
		if err := t.abort(ctx, upload.Key, upload.UploadID); err != nil {
			return err
		}
	}
	return nil
}

func (t *target) unfinished(ctx context.Context, prefix string) ([]minio.ObjectMultipartInfo, error) {
	var uploads []minio.ObjectMultipartInfo
	for afterKey, afterID := "", ""; ; {
		page, err := t.client.ListMultipartUploads(ctx, t.bucket, prefix, afterKey, afterID, "", pageSize)
		uploads = append(uploads, page.Uploads...)
		if err != nil || !page.IsTruncated {
			return uploads, err
		}
		if page.NextKeyMarker == afterKey && page.NextUploadIDMarker == afterID {
			return nil, errors.New("the store's list of uploads does not advance")
		}
		afterKey, afterID = page.NextKeyMarker, page.NextUploadIDMarker
	}
}

// lastTouched looks at the parts, since an upload that began long ago may still be running.
func (t *target) lastTouched(ctx context.Context, upload minio.ObjectMultipartInfo) (time.Time, error) {
	touched := upload.Initiated
	for after := 0; ; {
		page, err := t.client.ListObjectParts(ctx, t.bucket, upload.Key, upload.UploadID, after, pageSize)
		for _, part := range page.ObjectParts {
			if part.LastModified.After(touched) {
				touched = part.LastModified
			}
		}
		if err != nil || !page.IsTruncated || page.NextPartNumberMarker <= after {
			return touched, err
		}
		after = page.NextPartNumberMarker
	}
}

func (t *target) abort(ctx context.Context, key, id string) error {
	if err := t.client.AbortMultipartUpload(ctx, t.bucket, key, id); errorCode(err) != minio.NoSuchUpload {
		return err
	}
	return nil
}
