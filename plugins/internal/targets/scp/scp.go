// Package scp is the target for scp:// and sftp:// URLs: a folder on a host that
// is reached over SSH. It speaks SFTP, and where the host has none, the classic
// scp protocol for content and shell commands for the rest.
package scp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os/user"
	"path"
	"strconv"
	"strings"

	"github.com/holdfast-kv/holdfast/plugins/internal/targets/folder"
	"github.com/holdfast-kv/holdfast/plugins/internal/targets/setting"
	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

const urlForm = "scp://USER@HOST[:PORT]/PATH"

var knownOptions = append([]string{"identity", "agent", "known-hosts", "protocol"}, setting.SecretKeys("passphrase")...)

type target struct {
	folder.Store
}

// New returns an unopened target.
func New() sdk.Target { return &target{} }

func (*target) Schemes() []string { return []string{"scp", "sftp"} }

func (t *target) Open(_ context.Context, settings sdk.TargetSettings) error {
	return sdk.Permanent(t.open(settings.URL, settings.Options))
}

func (t *target) open(rawURL string, options setting.Options) error {
	u, err := setting.ParseURL(rawURL, urlForm, t.Schemes())
	if err != nil {
		return err
	}
	if u.Hostname() == "" || u.Path == "" {
		return errors.New("the URL needs a host and a path, like " + urlForm)
	}
	port := cmp.Or(u.Port(), "22")
	if n, err := strconv.ParseUint(port, 10, 16); err != nil || n == 0 {
		return fmt.Errorf("the port %s is out of range", port)
	}
	if err := options.Check(knownOptions...); err != nil {
		return err
	}
	// ssh writes host names to known_hosts in lower case.
	h := &host{address: net.JoinHostPort(strings.ToLower(u.Hostname()), port), user: u.User.Username()}
	if h.user == "" {
		account, err := user.Current()
		if err != nil {
			return fmt.Errorf("the URL names no user, and the local one is unknown: %w", err)
		}
		h.user = account.Username
	}
	if h.protocol, err = options.Choice("protocol", "auto", "sftp", "scp"); err != nil {
		return err
	}
	if h.protocol == "" && u.Scheme == "sftp" {
		h.protocol = "sftp"
	}
	if h.keys, err = loadKeys(options); err != nil {
		return err
	}
	if h.knownHosts = options.Path("known-hosts"); h.knownHosts != "" {
		if _, err := h.readKnownHosts(); err != nil {
			return err
		}
	}
	t.Root = path.Clean(u.Path)
	if rest, inHome := strings.CutPrefix(u.Path+"/", "/~/"); inHome {
		t.Root = path.Clean("./" + rest)
	}
	t.Connect = newPool(h).take
	return nil
}
