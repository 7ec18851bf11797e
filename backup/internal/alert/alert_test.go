package alert

import (
	"bytes"
	"encoding/json"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
)

func TestRetriesKeepTheOrder(t *testing.T) {
	got := make(chan string, 2)
	var calls atomic.Int32
	hook := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if calls.Add(1) == 1 {
			w.WriteHeader(http.StatusBadGateway)
			return
		}
		var event Event
		_ = json.NewDecoder(r.Body).Decode(&event)
		got <- event.Message
	}))
	defer hook.Close()
	sender := NewSender(hook.URL, "", slog.New(slog.DiscardHandler))
	defer sender.Close()
	messages := []string{"first \"quoted\"\n", "second"}
	for _, message := range messages {
		sender.Send(Event{Message: message})
	}
	for _, want := range messages {
		if message := <-got; message != want {
			t.Errorf("got %q, want %q", message, want)
		}
	}
}

func TestFailuresDoNotLogTheURL(t *testing.T) {
	hook := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }))
	defer hook.Close()
	var logged bytes.Buffer
	sender := NewSender(hook.URL+"/token123", hook.URL+"/token123", slog.New(slog.NewTextHandler(&logged, nil)))
	sender.Send(Event{})
	sender.Heartbeat()
	sender.Close()
	if text := logged.String(); strings.Count(text, "Could not call") != 2 || strings.Contains(text, "token123") {
		t.Errorf("the log has %q", text)
	}
}
