package config

var switchOrLocal = oneOf("no", "yes", "local")

var accessRows = topic("Access",
	row("requirepass", working, text, "", live|secret, "Password of the default user."),
	row("user", unbuilt, users, "", fileOnly|secret|vital, "An ACL user. One line for each."),
	row("aclfile", unbuilt, path, "", fixed|vital, "File of ACL users, in place of `user` lines."),
	row("acllog-max-len", unbuilt, longCount, "128", live, "Entries kept in ACL LOG."),
	row("acl-pubsub-default", unbuilt, oneOf("allchannels", "resetchannels"), "resetchannels", live, "Channels that a new user starts with."),
	row("rename-command", unbuilt, renames, "", fileOnly|secret|vital, "Give a command another name, or with `\"\"` none."),
	row("enable-protected-configs", working, switchOrLocal, "no", fixed, "Who may change protected directives with CONFIG SET."),
	row("enable-debug-command", working, switchOrLocal, "no", fixed, "Who may use DEBUG."),
)

var tlsRows = topic("TLS",
	row("tls-port", unbuilt, port, "0", live|vital, "TCP port for TLS, or 0 for none."),
	row("tls-cert-file", unbuilt, path, "", live, "The server's certificate chain, in PEM."),
	row("tls-key-file", unbuilt, path, "", live, "The server's private key, in PEM."),
	row("tls-key-file-pass", unbuilt, text, "", live|secret, "Passphrase of that key."),
	row("tls-client-cert-file", unbuilt, path, "", live, "Certificate for outgoing connections, if not the server's."),
	row("tls-client-key-file", unbuilt, path, "", live, "Private key for outgoing connections."),
	row("tls-client-key-file-pass", unbuilt, text, "", live|secret, "Passphrase of that key."),
	row("tls-ca-cert-file", unbuilt, path, "", live, "Authorities that peers' certificates must come from, in PEM."),
	row("tls-ca-cert-dir", unbuilt, path, "", live, "Folder of more such files."),
	row("tls-auth-clients", unbuilt, oneOf("no", "yes", "optional"), "yes", live, "Whether clients must show a certificate."),
	row("tls-protocols", unbuilt, text, "", live, "Versions to allow, such as `\"TLSv1.2 TLSv1.3\"`, which is the default."),
	row("tls-ciphers", unbuilt, text, "", live, "Ciphers to allow up to TLS 1.2, by OpenSSL's names."),
	row("tls-ciphersuites", unbuilt, text, "", live, "Ciphers to allow in TLS 1.3."),
	row("tls-session-caching", unbuilt, yesNo, "yes", live, "Let clients resume sessions."),
	row("tls-session-cache-size", noEffect, count, "20480", live, "Sessions kept. They resume by ticket, with no cache."),
	row("tls-session-cache-timeout", noEffect, count, "300", live, "Lifetime of a cached session."),
	row("tls-prefer-server-ciphers", noEffect, yesNo, "no", live, "Whose order of ciphers counts. Go's TLS library chooses."),
	row("tls-dh-params-file", noEffect, path, "", live, "Parameters for DHE, which is never offered."),
)
