package access

import (
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

func must(client *harness.Client, line string) { client.Must(strings.Fields(line)...) }

func wantIn(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("no %q in:\n%s", part, text)
		}
	}
}

func wantClosed(t *testing.T, client *harness.Client) {
	t.Helper()
	if reply, err := client.Try("PING"); err == nil {
		t.Errorf("the connection still answers: %s", reply)
	}
}

func logIn(server *harness.Server, user, password string) *harness.Client {
	client := server.Client()
	client.Must("AUTH", user, password)
	return client
}

// everyCall has a call of the right arity for each command and subcommand, but for the handshake.
func everyCall(t *testing.T, client *harness.Client) (calls [][]string) {
	var open []string
	for _, top := range client.Must("COMMAND").Elements {
		for _, command := range append(top.Elements[9].Elements, top) {
			name, arity := command.Elements[0].Text, command.Elements[1].Int
			if slices.Contains(harness.Texts(command.Elements[2]), "no_auth") {
				open = append(open, name)
			} else if len(command.Elements[9].Elements) == 0 || arity == -1 {
				call := strings.Split(name, "|")
				calls = append(calls, append(call, slices.Repeat([]string{"1"}, int(max(arity, -arity))-len(call))...))
			}
		}
	}
	if slices.Sort(open); !slices.Equal(open, []string{"auth", "hello", "quit", "reset"}) || len(calls) < 200 {
		t.Fatalf("%q need no password, and %d commands do", open, len(calls))
	}
	return calls
}

func TestOnlyTheHandshakeRunsWithoutPermission(t *testing.T) {
	server := harness.Start(t, "--requirepass", "secret", "--enable-debug-command", "yes", "--user", "idle", "on", "nopass", "~*", "&*")
	admin, stranger, idle := logIn(server, "default", "secret"), server.Client(), logIn(server, "idle", "")
	for _, call := range everyCall(t, admin) {
		// Requests are limited to ten arguments before AUTH.
		if len(call) <= 10 {
			stranger.WantError("NOAUTH", call...)
		}
		idle.WantError("NOPERM User idle has no permissions to run", call...)
	}
	stranger.WantError("NOAUTH", "HELLO", "3")
	stranger.WantError("WRONGPASS", "AUTH", "Secret")
	stranger.WantError("WRONGPASS", "HELLO", "3", "AUTH", "nobody", "secret")
	admin.Want("RESET", "RESET")
	admin.WantError("NOAUTH", "PING")
}

// Redis must reach the same verdicts, from the same rules and from ACL LIST's version of them.
func TestVerdictsAreRedis(t *testing.T) {
	theirs, ours := harness.StartRedis(t).Client(), harness.Start(t).Client()
	rules := strings.Fields(`+@all -@all +@read +@write -@write +@string -@dangerous +@admin -@slow +get -get +set -set +copy
		+config -config +config|get -config|set +select|1 -select +object|encoding +sort ~a* ~b %R~a* %W~a* %W~b %R~* %rw~[cd] allkeys resetkeys
		(+@all,~c) (+set,%W~*) (+copy,%R~a1,%W~b) clearselectors reset -cluster|reset +nothing -get|a +config|get|x %X~a ~a,b (on) #00 <no`)
	calls := []string{
		"GET a1", "GET b", "SET a1 v", "SET b v GET", "SET c v", "COPY a1 b", "COPY b a1", "MSET a1 v b v", "STRLEN b", "DEL c d", "CONFIG GET x",
		"CONFIG SET x y", "SELECT 1", "SELECT 2", "OBJECT ENCODING a1", "FLUSHALL", "ZUNIONSTORE b 2 a1 a2", "SORT a1 STORE b", "AUTH x", "PING",
	}
	verdict := func(client *harness.Client, user, call string) string {
		words := strings.Fields(harness.Text(client.Must(strings.Fields("ACL DRYRUN " + user + " " + call)...)))
		return strings.Join(words[max(0, len(words)-2):], " ")
	}
	random := rand.New(rand.NewPCG(1, 2))
	for range 300 {
		change := []string{"ACL", "SETUSER", "u"}
		for range 1 + random.IntN(3) {
			change = append(change, strings.ReplaceAll(rules[random.IntN(len(rules))], ",", " "))
		}
		ours.Want(harness.Text(theirs.Do(change...)), change...)
		ours.Must("ACL", "SETUSER", "u")
		theirs.Must("ACL", "SETUSER", "u")
		listed := ours.Must("ACL", "LIST").Elements[1].Text
		must(theirs, "ACL SETUSER copy reset "+strings.TrimPrefix(listed, "user u "))
		for _, call := range calls {
			if got, want, copied := verdict(ours, "u", call), verdict(theirs, "u", call), verdict(theirs, "copy", call); got != want || got != copied {
				t.Fatalf("%s after %q: got %q, want %q, and %q by the listing %s", call, change, got, want, copied, listed)
			}
		}
	}
}

func TestUsersAndPasswords(t *testing.T) {
	server := harness.Start(t)
	admin := server.Client()
	hash := fmt.Sprintf("%x", sha256.Sum256([]byte("two")))
	must(admin, "ACL SETUSER ann >one #"+hash+" +@all -@hash +hget -config +config|get ~a:* %R~b &news.* (+set ~c)")
	server.Client().WantError("WRONGPASS", "AUTH", "ann", "one")
	must(admin, "ACL SETUSER ann on <one")
	server.Client().WantError("WRONGPASS", "AUTH", "ann", "one")
	admin.WantError("Syntax error", "ACL", "SETUSER", "ann", "off", "nonsense")
	admin.Want("[flags [on sanitize-payload] passwords ["+hash+"] commands +@all -@hash +hget -config +config|get keys ~a:* %R~b channels &news.* "+
		"selectors [[commands -@all +set keys ~c channels ]]]", "ACL", "GETUSER", "ann")

	ann := logIn(server, "ann", "two")
	ann.Want("ann", "ACL", "WHOAMI")
	ann.Want("OK", "SET", "c", "1")
	ann.Want("-NOPERM No permissions to access a key", "SET", "b", "1")
	ann.WantError("denied due to insufficient ACL", "SORT", "a:list", "BY", "c*")
	admin.WantError("cannot be removed", "ACL", "DELUSER", "ann", "default")
	admin.Want("1", "ACL", "DELUSER", "ann", "nobody")
	wantClosed(t, ann)

	must(admin, "ACL SETUSER default off")
	server.Client().WantError("NOAUTH", "PING")
	if password := admin.Must("ACL", "GENPASS", "33").Text; len(password) != 9 || password == admin.Must("ACL", "GENPASS", "33").Text {
		t.Errorf("GENPASS gave %q", password)
	}
}

func TestPermissionsAreCheckedAgainLater(t *testing.T) {
	server := harness.Start(t, "--user", "ann", "on", "nopass", "~*", "+@all")
	admin, queued, blocked := server.Client(), logIn(server, "ann", ""), logIn(server, "ann", "")
	must(queued, "MULTI")
	must(queued, "SET k v")
	blocked.Send("BLPOP", "list", "0")
	admin.WaitInfo("blocked_clients", "1")
	must(admin, "ACL SETUSER ann resetkeys")
	must(admin, "RPUSH list a")
	wantIn(t, harness.Text(blocked.Receive()), "-NOPERM")
	wantIn(t, admin.Info("commandstats")["cmdstat_blpop"], "calls=0,", "rejected_calls=1,failed_calls=0")
	wantIn(t, harness.Text(queued.Do("EXEC")), "-NOPERM ACLs rules changed")
	admin.Want("1", "EXISTS", "k", "list")

	queued.Do("GET", "other")
	queued.Do("GET", "other")
	queued.Do("AUTH", "nobody", "hunter2")
	entries := harness.Texts(admin.Must("ACL", "LOG", "3"))
	wantIn(t, entries[0], "count 1 reason auth context toplevel object AUTH username nobody")
	wantIn(t, entries[1], "count 2 reason key context toplevel object other username ann", "cmd=get")
	wantIn(t, entries[2], "count 1 reason key context multi object k username ann", "cmd=exec")
	if denied := admin.InfoInt("acl_access_denied_key"); denied != 4 || strings.Contains(entries[0], "hunter2") {
		t.Errorf("%d keys were denied; %s", denied, entries[0])
	}
}

func TestRequirePassIsTheDefaultUsersPassword(t *testing.T) {
	server := harness.New(t).WithConfig("user ann on >plain +ping # the monitor\n").Start()
	admin := server.Client()
	must(admin, "CONFIG SET requirepass one")
	server.Client().WantError("NOAUTH", "PING")
	must(admin, "ACL SETUSER default >two")
	admin.WantError("Unable to", "CONFIG", "SET", "requirepass", "", "tls-port", strconv.Itoa(harness.FreePort(t)))
	must(admin, "CONFIG REWRITE")
	for range 2 {
		server.Client().WantError("NOAUTH", "PING")
		logIn(server, "default", "one")
		logIn(server, "default", "two")
		server.Restart()
	}
	wantIn(t, harness.ReadFile(t, server.ConfigFile), "user ann on >plain +ping # the monitor\n")
}

func TestACLFile(t *testing.T) {
	server := harness.New(t, "--aclfile", "users.acl", "--requirepass", "secret")
	harness.WriteFile(t, server.Dir, "users.acl", "\ufeff# People\r\nuser ann on >one\t~a* +get (+set ~b)\r\n\r\n")
	server.Start().Client().WantError("NOAUTH", "PING")
	admin, ann := logIn(server, "default", "secret"), logIn(server, "ann", "one")
	must(admin, "ACL SETUSER bob on >two +ping")
	must(admin, "ACL SAVE")
	saved := harness.ReadFile(t, server.Path("users.acl"))

	harness.WriteFile(t, server.Dir, "users.acl", "user ann off\nuser bob on >my hunter2\nuser ann on\n")
	refusal := harness.Text(admin.Do("ACL", "LOAD"))
	if wantIn(t, refusal, `users.acl:2: user "bob": rule 3: Syntax error`, "users.acl:3: Duplicate user 'ann'"); strings.Contains(refusal, "hunter2") {
		t.Errorf("a password shows: %s", refusal)
	}
	ann.Want("OK", "SET", "b", "1")
	harness.WriteFile(t, server.Dir, "users.acl", saved)
	must(admin, "ACL LOAD")
	wantClosed(t, ann)

	admin.Must("ACL", "SETUSER", "odd", "(~a) +get)")
	admin.WantError("error trying to save", "ACL", "SAVE")
	server.Stop()
	redis := harness.NewRedis(t, "--aclfile", server.Path("users.acl")).Start()
	logIn(redis, "ann", "one").Want("OK", "SET", "b", "1")
	logIn(redis, "bob", "two").WantError("NOPERM", "GET", "a")
}

func TestBadAccessSettingsStopTheStart(t *testing.T) {
	for config, want := range map[string]string{
		"\nuser a on +gett":                      `redis.conf:2: user "a": Error in applying operation "+gett"`,
		"user a #" + strings.Repeat("f", 63):     "must be exactly 64 characters",
		"aclfile absent.acl":                     "absent.acl: no such file",
		"aclfile /dev/null\nuser a":              "but not both",
		"rename-command nothing x":               "redis.conf:1: rename-command: no such command",
		"rename-command get set":                 "already exists",
		"tls-port 1":                             "tls-cert-file",
		"tls-port 1\ntls-ciphersuites TLS_OTHER": "cannot be turned off",
	} {
		wantIn(t, harness.New(t).WithConfig(config).StartFails(), want)
	}
}

func TestRenamedCommandsLeaveAPortableLog(t *testing.T) {
	server := harness.New(t, "--appendonly", "yes").WithConfig("rename-command SET hidden-set\nrename-command FLUSHALL ''\n" +
		"rename-command DEL ''\nrename-command MULTI begin\nrename-command MODULE ''\n")
	client := server.Start().Client()
	client.WantError("unknown command", "SET", "k", "v")
	client.WantError("unknown command", "FLUSHALL")
	for _, line := range []string{"begin", "HIDDEN-SET k v", "hidden-set gone v", "EXEC", "EXPIRE gone -1"} {
		must(client, line)
	}
	client.Want("[]", "COMMAND", "LIST", "FILTERBY", "PATTERN", "flushall")
	client.Want("[]", "COMMAND", "LIST", "FILTERBY", "PATTERN", "hidden*")
	must(client, "ACL SETUSER ann ~* +set")
	client.Want("OK", "ACL", "DRYRUN", "ann", "hidden-set", "k", "v")
	server.Kill()
	server.Start().Client().Want("[v (nil)]", "MGET", "k", "gone")
	server.Stop()
	harness.NewRedis(t, "--appendonly", "yes").In(server.Dir).Start().Client().Want("[v (nil)]", "MGET", "k", "gone")
}
