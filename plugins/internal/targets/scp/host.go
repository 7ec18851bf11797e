package scp

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"strings"

	"github.com/skeema/knownhosts"
	"golang.org/x/crypto/ssh"

	"github.com/holdfast-kv/holdfast/plugins/internal/targets/setting"
	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

// host is where and how to log in.
type host struct {
	address, user string
	keys          keys
	// knownHosts is the file of host keys, or "" for those that ssh reads.
	knownHosts string
	// protocol is "sftp" or "scp" to insist on one.
	protocol string
}

// login runs the SSH handshake on socket, which the caller closes to interrupt it.
func (h *host) login(ctx context.Context, socket net.Conn) (*ssh.Client, error) {
	// The file is read each time, so that mending it needs no restart.
	known, err := h.readKnownHosts()
	if err != nil {
		return nil, sdk.Permanent(err)
	}
	ctx, closeAgent := context.WithCancel(ctx)
	defer closeAgent()
	signers, err := h.keys.signers(ctx)
	if err != nil {
		return nil, err
	}
	conn, channels, requests, err := ssh.NewClientConn(socket, h.address, &ssh.ClientConfig{
		User: h.user,
		Auth: []ssh.AuthMethod{ssh.PublicKeys(signers...)},
		// Left to choose, the host may show a key of a type that is not on file.
		HostKeyAlgorithms: known.HostKeyAlgorithms(h.address),
		HostKeyCallback: func(name string, remote net.Addr, key ssh.PublicKey) error {
			return h.explainHostKey(known.HostKeyCallback()(name, remote, key), key)
		},
	})
	if err != nil {
		return nil, h.explainHandshake(err)
	}
	return ssh.NewClient(conn, channels, requests), nil
}

func (h *host) knownHostsFiles() []string {
	if h.knownHosts != "" {
		return []string{h.knownHosts}
	}
	return []string{setting.InHome(".ssh/known_hosts"), "/etc/ssh/ssh_known_hosts"}
}

func (h *host) readKnownHosts() (*knownhosts.HostKeyDB, error) {
	var files []string
	for _, file := range h.knownHostsFiles() {
		if _, err := os.Stat(file); h.knownHosts != "" || !errors.Is(err, os.ErrNotExist) {
			files = append(files, file)
		}
	}
	known, err := knownhosts.NewDB(files...)
	if err != nil {
		return nil, fmt.Errorf("known-hosts: %w", err)
	}
	return known, nil
}

func (h *host) explainHostKey(err error, key ssh.PublicKey) error {
	shown := key.Type() + " " + ssh.FingerprintSHA256(key)
	files := strings.Join(h.knownHostsFiles(), " or ")
	switch {
	case knownhosts.IsHostUnknown(err):
		err = fmt.Errorf("the host is not in %s: check that its key is %s, and add it with ssh-keyscan", files, shown)
	case knownhosts.IsHostKeyChanged(err):
		err = fmt.Errorf("the host key %s differs from the one in %s: the host was reinstalled, or this is another host", shown, files)
	}
	return sdk.Permanent(err)
}

func (h *host) explainHandshake(err error) error {
	var mismatch *ssh.AlgorithmNegotiationError
	switch {
	case errors.As(err, &mismatch) && mismatch.What == "host key":
		return sdk.Permanent(fmt.Errorf("the host has no key of a type that %s lists for it: %w", strings.Join(h.knownHostsFiles(), " or "), err))
	case errors.As(err, &mismatch):
		return sdk.Permanent(err)
	// The library has no error values for these two.
	case strings.Contains(err.Error(), "unable to authenticate"), strings.Contains(err.Error(), "authentication failures"):
		return sdk.Permanent(fmt.Errorf("the host accepts none of the keys for user %q: %w", h.user, err))
	}
	return err
}
