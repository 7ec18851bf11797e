package messaging

import (
	"strconv"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

func TestTrackingAsRedis(t *testing.T) {
	const redirected = "b SUBSCRIBE __redis__:invalidate"
	compareStories(t, map[string]story{
		"default": {
			"a CLIENT GETREDIR; CLIENT TRACKINGINFO", "a CLIENT TRACKING on; MGET x y; SET z 1; CLIENT GETREDIR; CLIENT TRACKINGINFO",
			"c SET x 1; SET x 2; SET z 2", "c SELECT 1; RPUSH y 1", "a GET x; SET x 3", "a GET x; CLIENT TRACKING off", "c SET x 4",
		},
		"redirect": {redirected, "a CLIENT TRACKING on REDIRECT @b; GET x; GET y", "c MSET x 1 y 1", "c FLUSHDB", "a GET x; RESET", "c SET x 2"},
		"noloop":   {redirected, "a CLIENT TRACKING on REDIRECT @b NOLOOP; MGET x y; SET x 1", "c SET x 2; SET y 2"},
		"optin": {
			redirected, "a CLIENT TRACKING on REDIRECT @b OPTIN; GET u; CLIENT CACHING yes; GET v; GET w; CLIENT CACHING no",
			"a CLIENT CACHING yes; MULTI; GET x; GET y; EXEC; GET z", "c MSET u 1 v 1 w 1 x 1 y 1 z 1",
		},
		"optout": {
			"a CLIENT TRACKING on OPTOUT; CLIENT CACHING no; CLIENT TRACKINGINFO; GET x; GET y; CLIENT CACHING yes; CLIENT CACHING maybe",
			"a CLIENT CACHING no; GET; GET z; CLIENT TRACKING on OPTIN", "c MSET x 1 y 1 z 1",
		},
		"broadcast": {
			redirected, "a CLIENT TRACKING on REDIRECT @b BCAST PREFIX p: NOLOOP", "c MSET p:2 1 p:1 1 q:1 1", "a SET p:3 1",
			"a CLIENT TRACKING on BCAST PREFIX q:; CLIENT TRACKINGINFO", "c DEL q:1", "a CLIENT TRACKING on BCAST PREFIX p; CLIENT TRACKING on",
			"a CLIENT TRACKING off; CLIENT TRACKING on BCAST; CLIENT TRACKINGINFO", "c SET any 1", "c FLUSHALL",
		},
		"mistakes": {
			"a CLIENT TRACKING maybe; CLIENT TRACKING on PREFIX p; CLIENT TRACKING on BCAST OPTIN; CLIENT TRACKING on OPTIN OPTOUT",
			"a CLIENT TRACKING on REDIRECT 999999; CLIENT TRACKING on REDIRECT x; CLIENT TRACKING on REDIRECT; CLIENT CACHING yes",
			"a CLIENT TRACKING on REDIRECT @b REDIRECT @c; CLIENT TRACKING on BCAST PREFIX ab PREFIX a; CLIENT TRACKINGINFO",
		},
	})
}

func tracked(server *harness.Server, options ...string) *harness.Client {
	client := server.Client()
	client.Must("HELLO", "3")
	client.Must(append([]string{"CLIENT", "TRACKING", "on"}, options...)...)
	return client
}

func TestExpiryAndLoadsInvalidate(t *testing.T) {
	server := harness.Start(t, "--enable-debug-command", "yes")
	writer, reader := server.Client(), tracked(server)
	writer.Must("DEBUG", "SET-ACTIVE-EXPIRE", "0")
	writer.Must("SET", "k", "v", "PX", "1")
	listener := tracked(server, "BCAST")
	// Unlike GET, this cannot remove the key itself.
	reader.Pipeline([]string{"CLIENT", "PAUSE", "90000", "WRITE"}, []string{"EXISTS", "k"}, []string{"CLIENT", "UNPAUSE"})
	writer.Must("DEBUG", "SET-ACTIVE-EXPIRE", "1")
	wantNext(t, reader, "[invalidate [k]]")
	wantNext(t, listener, "[invalidate [k]]")
	writer.Must("DEBUG", "RELOAD")
	wantNext(t, reader, "[invalidate (nil)]")
}

func TestKeysDroppedFromTheTableAreInvalidated(t *testing.T) {
	server := harness.Start(t, "--tracking-table-max-keys", "10")
	admin, reader := server.Client(), tracked(server)
	read := []string{"MGET"}
	for i := range 25 {
		read = append(read, strconv.Itoa(i))
	}
	reader.Must(read...)
	if sent, kept := len(drain(reader)), admin.InfoInt("tracking_total_keys"); sent != 15 || kept != 10 {
		t.Errorf("%d keys were invalidated and %d kept", sent, kept)
	}
	admin.Must("CONFIG", "SET", "tracking-table-max-keys", "4")
	admin.WaitInfo("tracking_total_items", "4")
	if sent := len(drain(reader)); sent != 6 {
		t.Errorf("%d keys were invalidated for the lower limit", sent)
	}
}

func TestBrokenRedirectIsReported(t *testing.T) {
	server := harness.Start(t)
	writer, id := server.Client(), server.Client().Must("CLIENT", "ID").Text
	reader := tracked(server, "REDIRECT", id, "BCAST")
	writer.Want("1", "CLIENT", "KILL", "ID", id)
	writer.Must("SET", "k", "v")
	wantNext(t, reader, "[tracking-redir-broken "+id+"]")
	if line := reader.Must("CLIENT", "INFO").Text; !strings.Contains(line, "flags=tRB ") || !strings.Contains(line, "redir="+id) {
		t.Errorf("the client is listed as %q", line)
	}
	reader.Close()
	writer.WaitInfo("tracking_clients", "0")
	writer.WaitInfo("tracking_total_prefixes", "0")
}

func TestScriptsAreTrackedByWhatTheyRead(t *testing.T) {
	server := harness.Start(t)
	writer, reader := server.Client(), tracked(server, "NOLOOP")
	reader.Must("EVAL_RO", "redis.call('MGET', 'read', 'own')", "1", "declared")
	reader.Must("EVAL", "redis.call('SET', 'own', 1)", "0")
	writer.Must("SET", "declared", "1")
	wantSilence(t, reader)
	writer.Must("EVAL", "redis.call('SET', 'read', 1)", "0")
	wantNext(t, reader, "[invalidate [read]]")
}
