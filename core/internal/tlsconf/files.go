package tlsconf

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/youmark/pkcs8"

	"github.com/holdfast-kv/holdfast/core/config"
	"github.com/holdfast-kv/holdfast/core/internal/textfile"
)

const maxFileBytes = 16 << 20

// readPEM returns a file's text in the plain form that encoding/pem needs.
func readPEM(path string) ([]byte, error) {
	if path == "" {
		return nil, errors.New("TLS needs this file")
	}
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, maxFileBytes))
	if err != nil {
		return nil, err
	}
	lines, _, err := textfile.Lines(data)
	text := []byte(strings.Join(lines, "\n") + "\n")
	if block, _ := pem.Decode(text); err != nil || block == nil {
		return nil, fmt.Errorf("%s is not in PEM format", path)
	}
	return text, nil
}

// loadKeyPair takes the files of the directives that start with prefix.
func loadKeyPair(cfg *config.Config, prefix, certFile, keyFile, passphrase string) (pair tls.Certificate, err error) {
	chain, err := readPEM(cfg.Path(certFile))
	if err != nil {
		return pair, fault(cfg, prefix+"-cert-file", err)
	}
	key, err := readPEM(cfg.Path(keyFile))
	if err == nil {
		key, err = decrypt(key, passphrase)
	}
	if err == nil {
		pair, err = tls.X509KeyPair(chain, key)
	}
	if err != nil {
		return pair, fault(cfg, prefix+"-key-file", err)
	}
	return pair, nil
}

// decrypt returns the first encrypted key in the clear, or the text as it is if it has none.
func decrypt(text []byte, passphrase string) ([]byte, error) {
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		plain := &pem.Block{Type: "PRIVATE KEY"}
		var err error
		switch {
		case block.Type == "ENCRYPTED PRIVATE KEY":
			var key any
			if key, err = pkcs8.ParsePKCS8PrivateKey(block.Bytes, []byte(passphrase)); err == nil {
				plain.Bytes, err = x509.MarshalPKCS8PrivateKey(key)
			}
		case block.Headers["DEK-Info"] != "":
			plain.Bytes, err = x509.DecryptPEMBlock(block, []byte(passphrase)) //nolint:staticcheck // what OpenSSL 1 wrote
		default:
			continue
		}
		if err != nil && passphrase == "" {
			return nil, errors.New("the key is encrypted, and no passphrase is configured")
		} else if err != nil {
			return nil, fmt.Errorf("the key cannot be decrypted with the configured passphrase: %w", err)
		}
		return pem.EncodeToMemory(plain), nil
	}
	return text, nil
}

// loadAuthorities never falls back on the system's, which would admit any
// holder of a public certificate.
func loadAuthorities(cfg *config.Config) (*x509.CertPool, error) {
	if cfg.TLSCACertFile == "" && cfg.TLSCACertDir == "" {
		return nil, errors.New("tls-ca-cert-file or tls-ca-cert-dir is needed to check peers' certificates, unless tls-auth-clients and tls-replication are both no")
	}
	pool := x509.NewCertPool()
	if cfg.TLSCACertFile != "" {
		text, err := readPEM(cfg.Path(cfg.TLSCACertFile))
		if err == nil && !pool.AppendCertsFromPEM(text) {
			err = errors.New("the file has no certificate")
		}
		if err != nil {
			return nil, fault(cfg, "tls-ca-cert-file", err)
		}
	}
	if cfg.TLSCACertDir != "" {
		if err := addFolder(pool, cfg.Path(cfg.TLSCACertDir)); err != nil {
			return nil, fault(cfg, "tls-ca-cert-dir", err)
		}
	}
	return pool, nil
}

// addFolder trusts only the files that OpenSSL would: those named by "openssl rehash".
func addFolder(pool *x509.CertPool, dir string) error {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return err
	}
	hashedName := strings.Repeat("[0-9a-f]", 8) + ".[0-9]*"
	for _, entry := range entries {
		if hashed, _ := filepath.Match(hashedName, entry.Name()); hashed {
			if text, err := readPEM(filepath.Join(dir, entry.Name())); err == nil {
				pool.AppendCertsFromPEM(text)
			}
		}
	}
	if pool.Equal(x509.NewCertPool()) {
		return fmt.Errorf("%s has no certificate under a hashed name; run openssl rehash on it", dir)
	}
	return nil
}
