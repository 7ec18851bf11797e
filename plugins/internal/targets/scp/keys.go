package scp

import (
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"strings"

	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/agent"

	"github.com/holdfast-kv/holdfast/plugins/internal/targets/setting"
)

// keys are the ways to log in.
type keys struct {
	files []ssh.Signer
	// agent is the path of the agent's socket, or "".
	agent string
	// locked is the public half of an identity whose passphrase only the agent knows.
	locked ssh.PublicKey
}

func loadKeys(options setting.Options) (keys, error) {
	passphrase, err := options.Secret("passphrase")
	if err != nil {
		return keys{}, err
	}
	k := keys{agent: cmp.Or(options.Path("agent"), os.Getenv("SSH_AUTH_SOCK"))}
	if k.agent == "none" {
		k.agent = ""
	}
	identity := options.Path("identity")
	if identity == "" {
		return k, k.loadDefaults(passphrase)
	}
	signer, err := readKey(identity, passphrase)
	var missing *ssh.PassphraseMissingError
	switch {
	case err == nil:
		k.files = []ssh.Signer{signer}
		if options["agent"] == "" {
			k.agent = ""
		}
	case errors.As(err, &missing) && k.agent != "":
		k.locked = missing.PublicKey
	case errors.As(err, &missing):
		return keys{}, fmt.Errorf("identity %s needs a passphrase: set passphrase-file or passphrase-env, or use an agent", identity)
	default:
		return keys{}, fmt.Errorf("identity %s: %w", identity, err)
	}
	return k, nil
}

func (k *keys) loadDefaults(passphrase string) error {
	var unusable []string
	for _, name := range []string{"id_ed25519", "id_ecdsa", "id_rsa"} {
		path := setting.InHome(".ssh/" + name)
		if signer, err := readKey(path, passphrase); err == nil {
			k.files = append(k.files, signer)
		} else if !errors.Is(err, os.ErrNotExist) {
			unusable = append(unusable, fmt.Sprintf("; %s: %v", path, err))
		}
	}
	if len(k.files) == 0 && k.agent == "" {
		return fmt.Errorf("no key to log in with: set identity=FILE or use an agent%s", strings.Join(unusable, ""))
	}
	return nil
}

func readKey(path, passphrase string) (ssh.Signer, error) {
	text, err := setting.ReadText(path)
	if err != nil {
		return nil, err
	}
	signer, err := ssh.ParsePrivateKey(text)
	var missing *ssh.PassphraseMissingError
	if errors.As(err, &missing) && passphrase != "" {
		if signer, err = ssh.ParsePrivateKeyWithPassphrase(text, []byte(passphrase)); errors.Is(err, x509.IncorrectPasswordError) {
			return nil, errors.New("the passphrase is wrong")
		}
	} else if err != nil {
		if _, _, _, _, notPublic := ssh.ParseAuthorizedKey(text); notPublic == nil {
			return nil, errors.New("this is a public key, and the private one is needed")
		}
	}
	return signer, err
}

// signers returns the keys to offer. The agent's work until ctx ends.
func (k keys) signers(ctx context.Context) ([]ssh.Signer, error) {
	if k.agent == "" {
		return k.files, nil
	}
	held, err := agentSigners(ctx, k.agent)
	if k.locked != nil {
		// Hosts hang up after a few wrong keys, so the others are not tried.
		held = slices.DeleteFunc(held, func(s ssh.Signer) bool {
			return !slices.Equal(s.PublicKey().Marshal(), k.locked.Marshal())
		})
	}
	if all := slices.Concat(k.files, held); len(all) > 0 {
		return all, nil
	}
	return nil, fmt.Errorf("SSH agent %s: %w", k.agent, cmp.Or(err, errors.New("it holds no key to log in with")))
}

func agentSigners(ctx context.Context, socket string) ([]ssh.Signer, error) {
	conn, err := new(net.Dialer).DialContext(ctx, "unix", socket)
	if err != nil {
		return nil, err
	}
	context.AfterFunc(ctx, func() { _ = conn.Close() })
	return agent.NewClient(conn).Signers()
}
