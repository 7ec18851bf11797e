package clients

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"syscall"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

// A jobQueue is a script with the arguments produce|work, a port and a folder.
// The producer adds a job for each ID on its standard input. Both tell of a job
// by making the files "accepted ID", "started ID" and "ran ID" in the folder. A
// job whose ID starts with "held" runs until there is a file "released ID".
type jobQueue struct {
	interpreter, script string
	// finished is the sorted set in which the queue keeps the IDs of finished jobs.
	finished string
}

func TestBullMQLosesNoJobInCrashes(t *testing.T) {
	node := harness.Need(t, "node")
	if _, err := os.Stat("testdata/bullmq/node_modules/bullmq"); err != nil {
		harness.Missing(t, "BullMQ (npm ci in testdata/bullmq)")
	}
	jobQueue{node, "testdata/bullmq/queue.js", "bull:jobs:completed"}.runThroughCrashes(t)
}

// RQ forgets a job whose server dies just as a worker pops it, on Redis too. Its
// one worker is in a held job at every crash, so that cannot happen here.
func TestRQLosesNoJobInCrashes(t *testing.T) {
	jobQueue{python(t, "rq"), "testdata/rq_queue.py", "rq:finished:jobs"}.runThroughCrashes(t)
}

// start runs the script until the test ends, and returns its standard input.
func (q jobQueue) start(t *testing.T, role string, port int, dir string) io.Writer {
	output, err := os.Create(filepath.Join(dir, role+".log"))
	if err != nil {
		t.Fatal(err)
	}
	cmd := harness.Command(context.Background(), q.interpreter, q.script, role, strconv.Itoa(port), dir)
	cmd.Stdout, cmd.Stderr = output, output
	input, err := cmd.StdinPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) // RQ forks
		_ = cmd.Wait()
		if _ = output.Close(); t.Failed() {
			t.Logf("output of %s:\n%s", role, harness.ReadFile(t, output.Name()))
		}
	})
	return input
}

func (q jobQueue) runThroughCrashes(t *testing.T) {
	const crashes, jobsPerBatch = 4, 12
	server, dir := harness.Start(t, "--appendonly", "yes"), t.TempDir()
	producer := q.start(t, "produce", server.Port, dir)
	q.start(t, "work", server.Port, dir)

	var ids []string
	submit := func(kind string, count int) (last string) {
		for range count {
			last = fmt.Sprintf("%s-%03d", kind, len(ids))
			if _, err := fmt.Fprintln(producer, last); err != nil {
				t.Fatal(err)
			}
			ids = append(ids, last)
		}
		return last
	}
	await := func(what, id string) {
		harness.Eventually(t, "job "+id+" to be marked as "+what, func() bool {
			_, err := os.Stat(filepath.Join(dir, what+" "+id))
			return err == nil
		})
	}
	// Each crash finds a job running, jobs waiting, and the producer adding more.
	for crash := range crashes {
		submit("job", jobsPerBatch)
		held := submit("held", 1)
		await("started", held)
		if crash%2 == 1 {
			server.Client().Must("BGREWRITEAOF")
		}
		waiting := submit("job", jobsPerBatch/2)
		submit("job", jobsPerBatch)
		await("accepted", waiting)
		server.KillAll()
		server.Start()
		harness.WriteFile(t, dir, "released "+held, "")
	}
	for _, id := range ids {
		await("ran", id)
	}
	slices.Sort(ids)
	client := server.Client()
	harness.Eventually(t, "the queue to list every job as finished", func() bool {
		return slices.Equal(slices.Sorted(slices.Values(harness.Texts(client.Must("ZRANGE", q.finished, "0", "-1")))), ids)
	})
}
