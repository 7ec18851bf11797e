package main

import (
	"context"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"path"
	"strings"

	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

// address returns the URL of a name, which is a folder's if it ends in a slash.
func (t *target) address(name string) string {
	u := t.root
	u.Path += name
	return u.String()
}

// statusError is an answer other than success.
type statusError int

func (e statusError) Error() string {
	return fmt.Sprintf("status %d %s", int(e), http.StatusText(int(e)))
}

func (e statusError) Is(other error) bool {
	return e == http.StatusNotFound && other == sdk.ErrNotFound
}

// send makes one request, which prepare may add to, and returns the body of its success.
func (t *target) send(ctx context.Context, method, name string, body io.Reader, prepare func(*http.Request)) (io.ReadCloser, error) {
	request, err := http.NewRequestWithContext(ctx, method, t.address(name), body)
	if err != nil {
		return nil, err
	}
	if t.user != "" {
		request.SetBasicAuth(t.user, t.password)
	}
	// A server that calls a stored file "encoded" must not have it unpacked.
	request.Header.Set("Accept-Encoding", "identity")
	if prepare != nil {
		prepare(request)
	}
	response, err := t.client.Do(request)
	if err != nil {
		return nil, err
	}
	status := response.StatusCode
	// To anything but PROPFIND, a multi-status is a list of failures.
	if status/100 == 2 && (status == http.StatusMultiStatus) == (method == "PROPFIND") {
		return response.Body, nil
	}
	_ = response.Body.Close()
	err = fmt.Errorf("%s %q: %w", method, name, statusError(status))
	if status == http.StatusUnauthorized || status == http.StatusForbidden {
		err = sdk.Permanent(err)
	}
	return nil, err
}

// call is send for a request whose answer says nothing more than its status.
func (t *target) call(ctx context.Context, method, name string, body io.Reader, prepare func(*http.Request)) error {
	answer, err := t.send(ctx, method, name, body, prepare)
	if err != nil {
		return err
	}
	defer answer.Close()
	_, _ = io.CopyN(io.Discard, answer, 64<<10) // so that the connection is used again
	return nil
}

// makeFolder makes a folder and those above it, up to the root, whose parent must exist.
func (t *target) makeFolder(ctx context.Context, folder string) error {
	if _, err := t.describe(ctx, folder, "0"); !errors.Is(err, sdk.ErrNotFound) {
		return err
	}
	if folder != "" {
		parent, _ := path.Split(strings.TrimSuffix(folder, "/"))
		if err := t.makeFolder(ctx, parent); err != nil {
			return err
		}
	}
	err := t.call(ctx, "MKCOL", folder, nil, nil)
	if err != nil {
		if _, missing := t.describe(ctx, folder, "0"); missing == nil {
			return nil // another Put was faster
		}
	}
	return err
}

const propertyQuery = `<propfind xmlns="DAV:"><prop><resourcetype/><getcontentlength/><getlastmodified/></prop></propfind>`

type multiStatus struct {
	Resources []struct {
		Href string `xml:"href"`
		// Each property comes once, and is empty where it does not apply.
		Folder   *struct{} `xml:"propstat>prop>resourcetype>collection"`
		Size     int64     `xml:"propstat>prop>getcontentlength"`
		Modified string    `xml:"propstat>prop>getlastmodified"`
	} `xml:"DAV: response"`
}

// describe returns a resource, and at depth "1" its members too. The name of a
// folder ends in a slash, but the root's is empty.
func (t *target) describe(ctx context.Context, name, depth string) ([]sdk.Object, error) {
	answer, err := t.send(ctx, "PROPFIND", name, strings.NewReader(propertyQuery), func(r *http.Request) {
		r.Header.Set("Depth", depth)
		r.Header.Set("Content-Type", "application/xml")
	})
	if err != nil {
		return nil, err
	}
	defer answer.Close()
	var status multiStatus
	if err := xml.NewDecoder(answer).Decode(&status); err != nil {
		return nil, fmt.Errorf("PROPFIND %q: %w", name, err)
	}
	var found []sdk.Object
	for _, resource := range status.Resources {
		u, err := url.Parse(resource.Href)
		if err != nil {
			return nil, fmt.Errorf("PROPFIND %q: %w", name, err)
		}
		if resource.Folder != nil {
			u.Path = strings.TrimSuffix(u.Path, "/") + "/"
		}
		relative, inside := strings.CutPrefix(u.Path, t.root.Path)
		if !inside {
			return nil, fmt.Errorf("PROPFIND %q: the server names %q, outside the root", name, u.Path)
		}
		modified, _ := http.ParseTime(resource.Modified)
		found = append(found, sdk.Object{Name: relative, Size: resource.Size, Modified: modified})
	}
	return found, nil
}
