// Command holdfast-target-webdav keeps Holdfast's backups on a WebDAV server.
package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"strings"

	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

func main() { sdk.Serve(&target{}) }

type target struct {
	// root is the HTTP address of the backups' folder, with a slash at its end.
	root           url.URL
	user, password string
	client         *http.Client
	// moving holds a token during a MOVE. Two at once onto one name may both fail.
	moving chan struct{}
}

var httpSchemes = map[string]string{"webdav": "http", "webdavs": "https"}

func (*target) Schemes() []string { return []string{"webdav", "webdavs"} }

func (t *target) Open(_ context.Context, settings sdk.TargetSettings) error {
	if err := sdk.CheckOptions(settings.Options, "user", "password-file"); err != nil {
		return err
	}
	u, err := url.Parse(settings.URL)
	if err != nil || httpSchemes[u.Scheme] == "" || u.Host == "" || u.User != nil || strings.ContainsAny(settings.URL, "?#") {
		// The parser's error would repeat the URL, with any password in it.
		return sdk.Permanent(errors.New("the URL must look like webdavs://HOST/PATH, with user= and password-file= after it"))
	}
	t.root = url.URL{Scheme: httpSchemes[u.Scheme], Host: u.Host, Path: strings.TrimRight(u.Path, "/") + "/"}
	t.user = settings.Options["user"]
	if file := settings.Options["password-file"]; file != "" {
		text, err := os.ReadFile(file)
		if err != nil {
			return sdk.Permanent(fmt.Errorf("password-file: %w", err))
		}
		t.password = strings.TrimRight(strings.TrimPrefix(string(text), "\uFEFF"), "\r\n")
	}
	// Following a redirect would turn a PUT into a GET, which then "succeeds".
	t.client = &http.Client{CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	t.moving = make(chan struct{}, 1)
	return nil
}
