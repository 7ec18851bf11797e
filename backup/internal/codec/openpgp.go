package codec

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"sync"

	"github.com/ProtonMail/go-crypto/openpgp/packet"
)

// pgpCipher writes RFC 4880 messages (AES-256 with a modification detection
// code), which every gpg reads. Stretching the passphrase is slow by design and
// the stream writes a message a second, so one key packet serves all messages
// of a process. Each message starts with its own random block.
type pgpCipher struct {
	keyPacket func() (pgpKeyPacket, error)
}

type pgpKeyPacket struct{ packet, key []byte }

var pgpConfig = &packet.Config{DefaultCipher: packet.CipherAES256}

// OpenPGP encrypts with the passphrase in a file.
func OpenPGP(passphraseFile string) (Cipher, error) {
	passphrase, err := readPassphrase(passphraseFile)
	if err != nil {
		return nil, err
	}
	return pgpCipher{sync.OnceValues(func() (pgpKeyPacket, error) {
		var out bytes.Buffer
		key, err := packet.SerializeSymmetricKeyEncrypted(&out, passphrase, pgpConfig)
		return pgpKeyPacket{out.Bytes(), key}, err
	})}, nil
}

func (pgpCipher) suffix() string { return ".gpg" }

func (c pgpCipher) encrypt(w io.Writer) (io.WriteCloser, error) {
	head, err := c.keyPacket()
	if err != nil {
		return nil, err
	}
	if _, err := w.Write(head.packet); err != nil {
		return nil, err
	}
	encrypted, err := packet.SerializeSymmetricallyEncrypted(w, packet.CipherAES256, false, packet.CipherSuite{}, head.key, pgpConfig)
	if err != nil {
		return nil, err
	}
	return packet.SerializeLiteral(encrypted, true, "", 0)
}

type sessionKey struct {
	cipher packet.CipherFunction
	key    []byte
}

var errPassphrase = fmt.Errorf("%w: wrong key: it was not encrypted with this passphrase", ErrKey)

func (k *Keys) openPGP(r io.Reader) (io.Reader, error) {
	if len(k.passphrases) == 0 {
		return nil, fmt.Errorf("%w: it needs the OpenPGP passphrase (--passphrase-file FILE)", ErrKey)
	}
	keys, err := k.sessionKeys(r)
	if err != nil {
		return nil, err
	}
	// A wrong passphrase can yield a key that looks right, which shows only in
	// what it decrypts. Each key therefore gets its own try at the first bytes.
	var seen bytes.Buffer
	if _, err := io.CopyN(&seen, r, 4096); err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	for _, key := range keys {
		if _, err := openLiteral(bytes.NewReader(seen.Bytes()), key); err == nil {
			return openLiteral(io.MultiReader(&seen, r), key)
		}
	}
	return nil, errPassphrase
}

// sessionKeys reads the key packet and returns what the passphrases make of it.
func (k *Keys) sessionKeys(r io.Reader) ([]sessionKey, error) {
	var raw bytes.Buffer
	first, err := packet.Read(io.TeeReader(r, &raw))
	if err != nil {
		return nil, err
	}
	wrapped, ok := first.(*packet.SymmetricKeyEncrypted)
	if !ok {
		return nil, errors.New("not an OpenPGP message encrypted with a passphrase")
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	keys, known := k.derived[raw.String()]
	if known {
		return keys, nil
	}
	for _, passphrase := range k.passphrases {
		if key, cipher, err := wrapped.Decrypt(passphrase); err == nil {
			keys = append(keys, sessionKey{cipher, key})
		}
	}
	if k.derived == nil {
		k.derived = map[string][]sessionKey{}
	}
	k.derived[raw.String()] = keys
	return keys, nil
}

func openLiteral(r io.Reader, key sessionKey) (io.Reader, error) {
	outer, err := packet.Read(r)
	if err != nil {
		return nil, err
	}
	encrypted, ok := outer.(*packet.SymmetricallyEncrypted)
	if !ok || !encrypted.IntegrityProtected {
		return nil, errors.New("the OpenPGP message has no integrity protection")
	}
	decrypted, err := encrypted.Decrypt(key.cipher, key.key)
	if err != nil {
		return nil, err
	}
	inner, err := packet.Read(decrypted)
	if err != nil {
		return nil, err
	}
	literal, ok := inner.(*packet.LiteralData)
	if !ok {
		return nil, errPassphrase
	}
	return &pgpReader{body: literal.Body, check: decrypted}, nil
}

// pgpReader reports the end only if the modification detection code matches.
type pgpReader struct {
	body  io.Reader
	check io.Closer
	err   error
}

func (r *pgpReader) Read(p []byte) (n int, err error) {
	if r.err != nil {
		return 0, r.err
	}
	if n, r.err = r.body.Read(p); errors.Is(r.err, io.EOF) {
		if err := r.check.Close(); err != nil {
			r.err = err
		}
	}
	return n, r.err
}
