// Package alert calls the operator's webhook and heartbeat URLs in the
// background. The URLs usually hold a token, so they appear in no message.
package alert

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"sync"
	"time"
)

const (
	queueLength    = 256
	attempts       = 8
	requestTimeout = 10 * time.Second
	closeTimeout   = 3 * time.Second
)

// Event is the JSON body of a webhook call.
type Event struct {
	Event    string    `json:"event"`
	Time     time.Time `json:"time"`
	Host     string    `json:"host"`
	Instance string    `json:"instance,omitempty"`
	Schedule string    `json:"schedule,omitempty"`
	Target   string    `json:"target,omitempty"`
	Message  string    `json:"message"`
	// Text says it all in one line, under the name that chat services display.
	Text string `json:"text"`
}

// Sender delivers events in order. Its methods never block.
type Sender struct {
	log        *slog.Logger
	events     chan []byte
	heartbeats chan []byte
	closing    chan struct{}
	abandon    context.CancelFunc
	workers    sync.WaitGroup
}

// NewSender starts a sender. Either URL may be empty.
func NewSender(alertURL, heartbeatURL string, log *slog.Logger) *Sender {
	ctx, abandon := context.WithCancel(context.Background())
	s := &Sender{log: log, closing: make(chan struct{}), abandon: abandon}
	if alertURL != "" {
		s.events = make(chan []byte, queueLength)
		s.workers.Go(func() { s.drain(ctx, s.events, http.MethodPost, alertURL, "backup-alert-url") })
	}
	if heartbeatURL != "" {
		// A long queue would go on reporting health after backups have stopped.
		s.heartbeats = make(chan []byte, 2)
		s.workers.Go(func() { s.drain(ctx, s.heartbeats, http.MethodGet, heartbeatURL, "backup-heartbeat-url") })
	}
	return s
}

// Send queues an event.
func (s *Sender) Send(event Event) {
	if s.events == nil {
		return
	}
	body, _ := json.Marshal(event)
	select {
	case s.events <- body:
	default:
		s.log.Warn("Dropped an alert: too many wait for backup-alert-url", "event", event.Event)
	}
}

// Heartbeat queues a call of the heartbeat URL.
func (s *Sender) Heartbeat() {
	select {
	case s.heartbeats <- nil:
	default:
	}
}

// Close gives what is queued a few seconds to go out.
func (s *Sender) Close() {
	close(s.closing)
	defer time.AfterFunc(closeTimeout, s.abandon).Stop()
	s.workers.Wait()
	s.abandon()
}

func (s *Sender) drain(ctx context.Context, queue chan []byte, method, address, directive string) {
	for {
		select {
		case body := <-queue:
			if err := s.deliver(ctx, method, address, body); err != nil {
				s.log.Warn("Could not call "+directive, "error", err)
			}
		case <-s.closing:
			if len(queue) == 0 {
				return
			}
		}
	}
}

func (s *Sender) deliver(ctx context.Context, method, address string, body []byte) error {
	for attempt := 1; ; attempt++ {
		retry, err := call(ctx, method, address, body)
		if !retry || attempt == attempts {
			return err
		}
		select {
		case <-time.After(time.Second / 4 << attempt):
		case <-s.closing:
			return err
		}
	}
}

var client = &http.Client{
	Timeout: requestTimeout,
	CheckRedirect: func(next *http.Request, via []*http.Request) error {
		if next.Method != via[0].Method || len(via) > 5 {
			return http.ErrUseLastResponse // following it would drop the body and look like success
		}
		return nil
	},
}

func call(ctx context.Context, method, address string, body []byte) (retry bool, err error) {
	request, err := http.NewRequestWithContext(ctx, method, address, bytes.NewReader(body))
	if err != nil {
		return false, errors.New("the URL is not valid")
	}
	request.Header.Set("User-Agent", "holdfast")
	if body != nil {
		request.Header.Set("Content-Type", "application/json")
	}
	response, err := client.Do(request)
	if err != nil {
		if withURL, ok := errors.AsType[*url.Error](err); ok {
			err = withURL.Err // the URL may hold a secret
		}
		return true, err
	}
	_ = response.Body.Close()
	if code := response.StatusCode; code/100 != 2 {
		return code >= 500 || code == http.StatusTooManyRequests, fmt.Errorf("it answered with status %d", code)
	}
	return false, nil
}
