package harness

import (
	"strings"
	"testing"
)

func TestDrivesRedis(t *testing.T) {
	server := NewRedis(t).WithConfig("appendonly yes\nappendfsync always\nrequirepass secret\n")
	server.Password = "secret"
	client := server.Start().Client()
	replies := client.Pipeline([]string{"RPUSH", "k", "a", "b"}, []string{"GET", "none"}, []string{"GET", "k"})
	if Text(replies[0]) != "2" || Text(replies[1]) != "(nil)" || !strings.HasPrefix(Text(replies[2]), "-WRONGTYPE") {
		t.Errorf("got %v", replies)
	}
	if pid := client.InfoInt("process_id"); int(pid) != server.Pid() || !Alive(server.Pid()) {
		t.Errorf("process %d answers in place of %d", pid, server.Pid())
	}
	server.Kill()
	if Alive(server.Pid()) {
		t.Error("the server outlived Kill")
	}
	server.Start().Client().Want("[a b]", "LRANGE", "k", "0", "-1")
	server.Stop()
	server.Args = []string{"--no-such", "directive"}
	if output := server.StartFails(); !strings.Contains(output, "Bad directive") || strings.Contains(output, "Ready") {
		t.Errorf("got %q", output)
	}
}
