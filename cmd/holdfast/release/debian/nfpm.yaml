# Sources are relative to the unpacked archive of the same platform.
name: holdfast
arch: ${ARCH}
version: ${VERSION}
section: database
priority: optional
maintainer: The Holdfast authors <maintainers@holdfast.invalid>
license: MIT
description: |
  Redis-compatible server that keeps its data
  It takes Redis's configuration, data files and clients, and adds scheduled
  off-site backups, restore to any second, and scripted save policies.
depends: [passwd]
recommends: [ca-certificates, tzdata]
suggests: [redis-tools]
umask: 0o022

contents:
  - {src: holdfast, dst: /usr/bin/holdfast}
  - {src: holdfast.service, dst: /lib/systemd/system/holdfast.service}
  - {src: holdfast.conf, dst: /etc/holdfast/holdfast.conf, type: "config|noreplace", file_info: {mode: 0o640}}
  # Not in /usr/bin, so that the package can be installed beside Redis.
  - {src: /usr/bin/holdfast, dst: /usr/lib/holdfast/bin/redis-server, type: symlink}
  - {src: /usr/bin/holdfast, dst: /usr/lib/holdfast/bin/redis-check-aof, type: symlink}
  - {src: /usr/bin/holdfast, dst: /usr/lib/holdfast/bin/redis-check-rdb, type: symlink}
  - {dst: /usr/lib/holdfast/plugins, type: dir, file_info: {mode: 0o755}}
  - {src: completions/holdfast.bash, dst: /usr/share/bash-completion/completions/holdfast}
  - {src: completions/holdfast.zsh, dst: /usr/share/zsh/vendor-completions/_holdfast}
  - {src: completions/holdfast.fish, dst: /usr/share/fish/vendor_completions.d/holdfast.fish}
  - {src: LICENSE, dst: /usr/share/doc/holdfast/copyright}
  - {src: THIRD-PARTY-LICENSES, dst: /usr/share/doc/holdfast/THIRD-PARTY-LICENSES}
  - {src: docs/, dst: /usr/share/doc/holdfast/docs}
  - {src: examples/, dst: /usr/share/doc/holdfast/examples}

scripts:
  postinstall: debian/postinst
  preremove: debian/prerm
  postremove: debian/postrm
