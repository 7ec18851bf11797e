package codec

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"

	"filippo.io/age"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const maxKeyFile = 1 << 20

// Keys decrypt. The zero value opens only what is not encrypted.
type Keys struct {
	identities  []age.Identity
	passphrases [][]byte

	mu      sync.Mutex
	derived map[string][]sessionKey // by key packet
}

// AddIdentityFile reads age private keys, as age-keygen writes them.
func (k *Keys) AddIdentityFile(path string) error {
	text, err := readText(path)
	if err != nil {
		return err
	}
	identities, err := age.ParseIdentities(bytes.NewReader(text))
	if err != nil { // its text may quote the secret
		return fmt.Errorf("%s is not an age identity file: its lines must be comments or start with AGE-SECRET-KEY-", path)
	}
	k.identities = append(k.identities, identities...)
	return nil
}

// AddPassphraseFile reads an OpenPGP passphrase.
func (k *Keys) AddPassphraseFile(path string) error {
	passphrase, err := readPassphrase(path)
	if err == nil {
		k.passphrases = append(k.passphrases, passphrase)
	}
	return err
}

// readPassphrase takes the first line, as gpg --passphrase-file does.
func readPassphrase(path string) ([]byte, error) {
	text, err := readText(path)
	if err != nil {
		return nil, err
	}
	line, _, _ := bytes.Cut(text, []byte("\n"))
	if line = bytes.TrimSuffix(line, []byte("\r")); len(line) == 0 {
		return nil, fmt.Errorf("the first line of %s is empty", path)
	}
	return line, nil
}

// readText undoes what a byte-order mark announces, so that a key survives an
// editor on Windows.
func readText(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return io.ReadAll(transform.NewReader(io.LimitReader(f, maxKeyFile), unicode.BOMOverride(encoding.Nop.NewDecoder())))
}

type ageCipher []age.Recipient

// Age encrypts to public keys.
func Age(publicKeys []string) (Cipher, error) {
	var recipients ageCipher
	for i, key := range publicKeys {
		if strings.HasPrefix(strings.ToUpper(key), "AGE-SECRET-KEY-") {
			return nil, fmt.Errorf("recipient %d is a private key: age-keygen -y prints its public key", i+1)
		}
		parsed, err := age.ParseRecipients(strings.NewReader(key))
		if err != nil {
			return nil, fmt.Errorf("recipient %d is not an age public key (age1...)", i+1)
		}
		recipients = append(recipients, parsed...)
	}
	// Some kinds of key cannot be mixed, and only encrypting finds that out.
	if _, err := recipients.encrypt(io.Discard); err != nil {
		return nil, err
	}
	return recipients, nil
}

func (ageCipher) suffix() string { return ".age" }

func (c ageCipher) encrypt(w io.Writer) (io.WriteCloser, error) { return age.Encrypt(w, c...) }

func (k *Keys) openAge(r io.Reader) (io.Reader, error) {
	if len(k.identities) == 0 {
		return nil, fmt.Errorf("%w: it needs an age private key (--identity FILE, or identity-file= on backup-encrypt)", ErrKey)
	}
	plain, err := age.Decrypt(r, k.identities...)
	if _, wrong := errors.AsType[*age.NoIdentityMatchError](err); wrong {
		return nil, fmt.Errorf("%w: wrong key: it was not encrypted to this age identity", ErrKey)
	}
	return plain, err
}
