package core

import (
	"crypto/tls"

	"github.com/holdfast-kv/holdfast/core/config"
	"github.com/holdfast-kv/holdfast/core/internal/tlsconf"
)

// ClientTLS returns the settings with which a server of this configuration
// connects to another. They also let a tool reach that server itself.
func ClientTLS(cfg *config.Config) (*tls.Config, error) { return tlsconf.Client(cfg) }
