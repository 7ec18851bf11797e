// Package tlsconf turns the tls-* directives into configurations for crypto/tls.
package tlsconf

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"

	"github.com/holdfast-kv/holdfast/core/config"
)

var clientAuth = map[string]tls.ClientAuthType{
	"yes": tls.RequireAndVerifyClientCert, "optional": tls.VerifyClientCertIfGiven, "no": tls.NoClientCert,
}

// Server reads the files that cfg names, for accepting connections.
func Server(cfg *config.Config) (*tls.Config, error) {
	settings, err := common(cfg)
	if err != nil {
		return nil, err
	}
	certificate, err := loadKeyPair(cfg, "tls", cfg.TLSCertFile, cfg.TLSKeyFile, cfg.TLSKeyFilePass)
	if err != nil {
		return nil, err
	}
	settings.Certificates = []tls.Certificate{certificate}
	settings.SessionTicketsDisabled = !cfg.TLSSessionCaching
	if settings.ClientAuth = clientAuth[cfg.TLSAuthClients]; settings.ClientAuth != tls.NoClientCert {
		settings.ClientCAs, err = loadAuthorities(cfg)
	}
	return settings, err
}

// Client reads the files that cfg names, for connecting to another server. As in
// Redis, the peer's certificate must come from one of the authorities, and the
// names in it are not checked: Sentinel hands out addresses, not names.
func Client(cfg *config.Config) (*tls.Config, error) {
	settings, err := common(cfg)
	if err != nil {
		return nil, err
	}
	var certificate tls.Certificate
	switch {
	case cfg.TLSClientCertFile != "" || cfg.TLSClientKeyFile != "":
		certificate, err = loadKeyPair(cfg, "tls-client", cfg.TLSClientCertFile, cfg.TLSClientKeyFile, cfg.TLSClientKeyFilePass)
	case cfg.TLSCertFile != "":
		certificate, err = loadKeyPair(cfg, "tls", cfg.TLSCertFile, cfg.TLSKeyFile, cfg.TLSKeyFilePass)
	}
	if err != nil {
		return nil, err
	}
	authorities, err := loadAuthorities(cfg)
	if err != nil {
		return nil, err
	}
	settings.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &certificate, nil }
	settings.InsecureSkipVerify = true // VerifyConnection does it, without the name
	settings.VerifyConnection = func(state tls.ConnectionState) error { return verifyChain(state.PeerCertificates, authorities) }
	return settings, nil
}

func verifyChain(chain []*x509.Certificate, authorities *x509.CertPool) error {
	if len(chain) == 0 {
		return errors.New("the peer has no certificate")
	}
	options := x509.VerifyOptions{Roots: authorities, Intermediates: x509.NewCertPool()}
	for _, intermediate := range chain[1:] {
		options.Intermediates.AddCert(intermediate)
	}
	_, err := chain[0].Verify(options)
	return err
}

func common(cfg *config.Config) (settings *tls.Config, err error) {
	settings = &tls.Config{}
	if settings.MinVersion, settings.MaxVersion, err = parseVersions(cfg.TLSProtocols); err != nil {
		return nil, fault(cfg, "tls-protocols", err)
	}
	if settings.CipherSuites, err = parseCiphers(cfg.TLSCiphers); err != nil {
		return nil, fault(cfg, "tls-ciphers", err)
	}
	if settings.MaxVersion >= tls.VersionTLS13 {
		if err := checkModernSuites(cfg.TLSCiphersuites); err != nil {
			return nil, fault(cfg, "tls-ciphersuites", err)
		}
	}
	return settings, nil
}

func fault(cfg *config.Config, directive string, err error) error {
	if place := cfg.Place(directive); place != (config.Place{}) {
		return fmt.Errorf("%s: %s: %w", place, directive, err)
	}
	return fmt.Errorf("%s: %w", directive, err)
}
