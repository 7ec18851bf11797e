package config

var switchOrLocal = oneOf("no", "yes", "local")

var accessRows = topic("Access",
	row("requirepass", working, text, "", live|secret, "Password of the default user."),
	row("user", working, users, "", fileOnly|secret|vital, "An ACL user. One line for each."),
	row("aclfile", working, path, "", fixed|vital, "File of ACL users, in place of `user` lines."),
	row("acllog-max-len", working, longCount, "128", live, "Entries kept in ACL LOG."),
	row("acl-pubsub-default", working, oneOf("allchannels", "resetchannels"), "resetchannels", live, "Channels that a new user starts with."),
	row("rename-command", working, renames, "", fileOnly|secret|vital, "Give a command another name, or with `\"\"` none."),
	row("enable-protected-configs", working, switchOrLocal, "no", fixed, "Who may change protected directives with CONFIG SET."),
	row("enable-debug-command", working, switchOrLocal, "no", fixed, "Who may use DEBUG."),
)

var tlsRows = topic("TLS",
	row("tls-port", working, port, "0", live|vital, "TCP port for TLS, or 0 for none."),
	row("tls-cert-file", working, path, "", live, "The server's certificate chain, in PEM."),
	row("tls-key-file", working, path, "", live, "The server's private key, in PEM."),
	row("tls-key-file-pass", working, text, "", live|secret, "Passphrase of that key."),
	row("tls-client-cert-file", working, path, "", live, "Certificate for outgoing connections, if not the server's."),
	row("tls-client-key-file", working, path, "", live, "Private key for outgoing connections."),
	row("tls-client-key-file-pass", working, text, "", live|secret, "Passphrase of that key."),
	row("tls-ca-cert-file", working, path, "", live, "Authorities that peers' certificates must come from, in PEM."),
	row("tls-ca-cert-dir", working, path, "", live, "Folder of more authorities, prepared by `openssl rehash`."),
	row("tls-auth-clients", working, oneOf("no", "yes", "optional"), "yes", live, "Whether clients must show a certificate."),
	row("tls-protocols", working, text, "", live, "Versions to allow, such as `\"TLSv1.2 TLSv1.3\"`, which is the default."),
	row("tls-ciphers", working, text, "", live, "Ciphers to allow up to TLS 1.2, by OpenSSL's names."),
	row("tls-ciphersuites", working, text, "", live, "Ciphers to allow in TLS 1.3. It must list all three that Go has."),
	row("tls-session-caching", working, yesNo, "yes", live, "Let clients resume sessions."),
	row("tls-session-cache-size", noEffect, count, "20480", live, "Sessions kept. They resume by ticket, with no cache."),
	row("tls-session-cache-timeout", noEffect, count, "300", live, "Lifetime of a cached session."),
	row("tls-prefer-server-ciphers", noEffect, yesNo, "no", live, "Whose order of ciphers counts. Go's TLS library chooses."),
	row("tls-dh-params-file", noEffect, path, "", live, "Parameters for DHE, which is never offered."),
)
