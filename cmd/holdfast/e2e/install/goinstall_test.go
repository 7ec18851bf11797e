package install

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
	"github.com/holdfast-kv/holdfast/plugins/teststore"
	"github.com/holdfast-kv/holdfast/scripts"
)

const module = "github.com/holdfast-kv/holdfast"

func TestGoInstall(t *testing.T) {
	skipIfShort(t)
	git, work, root := harness.Need(t, "git"), t.TempDir(), harness.Root(t)
	origin, clone := work+"/origin.git", work+"/clone"
	env := []string{"GIT_CONFIG_GLOBAL=/dev/null", "GIT_ALLOW_PROTOCOL=file"}

	// The working tree as a repository of its own, so that what is not committed is tested too.
	run(t, work, env, git, "init", "--quiet", "--bare", origin)
	for _, args := range [][]string{{"add", "--all"}, {"commit", "--quiet", "--message", "All"}, {"tag", "v0.9.7"}} {
		run(t, root, env, git, append([]string{"-c", "user.name=test", "-c", "user.email=test@example.com", "--git-dir", origin, "--work-tree", root}, args...)...)
	}

	t.Run("from a clone", func(t *testing.T) {
		bin := t.TempDir()
		run(t, work, env, git, "clone", "--quiet", origin, clone)
		run(t, clone, []string{"GOBIN=" + bin}, "go", "install", "-trimpath", "./cmd/holdfast")
		check(t, os.RemoveAll(clone))
		runsAlone(t, bin+"/holdfast")
	})

	t.Run("as a module from a git URL", func(t *testing.T) {
		bin, cache := t.TempDir(), work+"/modules"
		// The libraries come from this machine's module cache, which must not learn of the made-up version.
		run(t, root, nil, "go", "list", "-deps", "./cmd/holdfast")
		libraries := "file://" + filepath.Join(run(t, root, nil, "go", "env", "GOMODCACHE"), "cache/download")
		run(t, work, append(env,
			"GOPRIVATE="+module, "GONOPROXY="+module, "GIT_CONFIG_COUNT=1", "GIT_CONFIG_KEY_0=url.file://"+origin+".insteadOf", "GIT_CONFIG_VALUE_0=https://"+module,
			"GOBIN="+bin, "GOMODCACHE="+cache, "GOPROXY="+libraries, "GOSUMDB=off",
		), "go", "install", "-trimpath", "-modcacherw", module+"/cmd/holdfast@latest")
		check(t, os.RemoveAll(cache))
		want(t, run(t, "/", nil, bin+"/holdfast", "--version"), "Holdfast 0.9.7 ")
		runsAlone(t, bin+"/holdfast")
	})
}

// runsAlone starts every built-in plugin and policy of a program whose sources are gone.
func runsAlone(t *testing.T, program string) {
	serve := func(t *testing.T, config string) *harness.Server {
		server := harness.New(t).WithConfig(config)
		server.Program = program
		return server.Start()
	}
	for strategy, kept := range map[string]string{"rdb": "v", "aof": "v", "hybrid": "v", "none": "(nil)"} {
		server := serve(t, "persistence "+strategy)
		server.Client().Want("OK", "SET", "k", "v")
		server.Restart()
		server.Client().Want(kept, "GET", "k")
		server.Stop()
	}
	for _, policy := range scripts.Names() {
		options := map[string]string{"critical-keys": " keys=order:*"}[policy]
		server := serve(t, "save-policy "+policy+options)
		server.Client().WaitInfo("policy_status", "ok")
		server.Stop()
	}
	for name, start := range map[string]func(testing.TB) teststore.Store{
		"file": func(t testing.TB) teststore.Store { return teststore.Store{URL: "file://" + t.TempDir()} },
		"scp":  teststore.SFTP,
		"s3":   teststore.S3,
	} {
		t.Run(name, func(t *testing.T) {
			store, data := start(t), t.TempDir()
			config := fmt.Sprintf("dir %q\nbackup-target only %q", data, store.URL)
			for key, value := range store.Options {
				config += fmt.Sprintf(" %q", key+"="+value)
			}
			server := serve(t, config)
			loseAndRestore(t, server, server.ConfigFile, data)
		})
	}
}
