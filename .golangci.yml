version: "2"

run:
  timeout: 10m

linters:
  default: standard
  enable:
    - depguard
    - errorlint
    - misspell
    - nolintlint
    - unconvert
  exclusions:
    presets:
      # Close, Remove and printing. Where a Close matters, after a write, the code checks it.
      - std-error-handling
  settings:
    staticcheck:
      # Beside the usual exceptions, ST1005: many errors are Redis's own sentences, or start with a method's name.
      checks: [all, -ST1003, -ST1005, -ST1016, -ST1020, -ST1021, -ST1022, -QF1001, -QF1003, -QF1008]
    depguard:
      # Each rule lists all that its folders may import from this module. Only cmd has none.
      rules:
        formats-know-nothing-of-the-server:
          list-mode: lax
          files: ["${config-path}/core/resp/**", "${config-path}/core/rdb/**", "${config-path}/core/aof/**", "!$test"]
          deny: &module
            - pkg: github.com/holdfast-kv/holdfast/
              desc: imports point one way, see docs/architecture.md
          allow:
            - github.com/holdfast-kv/holdfast/core/rdb
            - github.com/holdfast-kv/holdfast/core/internal/intset
            - github.com/holdfast-kv/holdfast/core/internal/listpack
            - github.com/holdfast-kv/holdfast/core/internal/number
        the-sdk-stands-alone:
          list-mode: lax
          files: ["${config-path}/plugins/sdk/**", "!${config-path}/plugins/sdk/sdktest/**", "!$test"]
          deny: *module
          allow:
            - github.com/holdfast-kv/holdfast/plugins/sdk/protocol
            - github.com/holdfast-kv/holdfast/plugins/sdk/disk
            - github.com/holdfast-kv/holdfast/plugins/sdk$
        plugins-use-only-formats-and-the-sdk:
          list-mode: lax
          files: ["${config-path}/plugins/internal/**", "!$test"]
          deny: *module
          allow:
            - github.com/holdfast-kv/holdfast/core/resp
            - github.com/holdfast-kv/holdfast/core/rdb
            - github.com/holdfast-kv/holdfast/core/aof
            - github.com/holdfast-kv/holdfast/plugins/sdk$
            - github.com/holdfast-kv/holdfast/plugins/sdk/disk
            - github.com/holdfast-kv/holdfast/plugins/internal/
        the-host-knows-nothing-of-the-server:
          list-mode: lax
          files: ["${config-path}/plugins/host/**", "${config-path}/plugins/builtin/**", "${config-path}/plugins/sdk/sdktest/**", "!$test"]
          deny: *module
          allow:
            - github.com/holdfast-kv/holdfast/core/resp
            - github.com/holdfast-kv/holdfast/core/rdb
            - github.com/holdfast-kv/holdfast/core/aof
            - github.com/holdfast-kv/holdfast/plugins/
        the-server-is-given-its-extensions:
          list-mode: lax
          files: ["${config-path}/core/**", "!$test"]
          deny: *module
          allow:
            - github.com/holdfast-kv/holdfast/core/
            - github.com/holdfast-kv/holdfast/plugins/sdk$
            - github.com/holdfast-kv/holdfast/plugins/sdk/disk
        backups-are-given-a-server-and-targets:
          list-mode: lax
          files: ["${config-path}/backup/**", "!$test"]
          deny: *module
          allow:
            - github.com/holdfast-kv/holdfast/core/resp
            - github.com/holdfast-kv/holdfast/core/rdb
            - github.com/holdfast-kv/holdfast/core/aof
            - github.com/holdfast-kv/holdfast/core/config
            - github.com/holdfast-kv/holdfast/backup/
            - github.com/holdfast-kv/holdfast/plugins/sdk$
            - github.com/holdfast-kv/holdfast/plugins/sdk/disk
        policies-launch-no-plugins:
          list-mode: lax
          files: ["${config-path}/policies/**", "!$test"]
          deny: *module
          allow:
            - github.com/holdfast-kv/holdfast/core$
            - github.com/holdfast-kv/holdfast/core/config
            - github.com/holdfast-kv/holdfast/core/lua51
            - github.com/holdfast-kv/holdfast/backup$
            - github.com/holdfast-kv/holdfast/plugins/sdk/disk
            - github.com/holdfast-kv/holdfast/policies/
            - github.com/holdfast-kv/holdfast/scripts
        unsafe-stays-in-the-arena:
          files: ["!${config-path}/core/internal/arena/**"]
          deny:
            - pkg: unsafe

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
