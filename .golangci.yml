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
      # Imports point one way: see docs/architecture.md.
      rules:
        formats-know-nothing-of-the-server:
          files: ["**/core/resp/**", "**/core/rdb/**", "**/core/aof/**"]
          deny:
            - pkg: github.com/holdfast-kv/holdfast/core/internal/engine
            - pkg: github.com/holdfast-kv/holdfast/core/internal/keyspace
            - pkg: github.com/holdfast-kv/holdfast/core/config
        the-server-is-given-its-extensions:
          files: ["**/core/**", "!$test"]
          deny:
            - pkg: github.com/holdfast-kv/holdfast/plugins/host
            - pkg: github.com/holdfast-kv/holdfast/plugins/builtin
            - pkg: github.com/holdfast-kv/holdfast/policies
            - pkg: github.com/holdfast-kv/holdfast/backup
        plugins-use-only-formats-and-the-sdk:
          files: ["**/plugins/internal/**", "**/plugins/sdk/**", "!$test"]
          deny:
            - pkg: github.com/holdfast-kv/holdfast/core$
            - pkg: github.com/holdfast-kv/holdfast/core/config
            - pkg: github.com/holdfast-kv/holdfast/policies
            - pkg: github.com/holdfast-kv/holdfast/backup
        unsafe-stays-in-the-arena:
          files: ["!**/core/internal/arena/**"]
          deny:
            - pkg: unsafe

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
