package policies

import (
	"log/slog"
	"maps"
	"time"

	"github.com/holdfast-kv/holdfast/policies/internal/sandbox"
)

const logPrefix = "Policy: "

// The events of a policy's alerts.
const (
	eventBroken = "policy"
	eventScript = "script"
)

// Hooks run several times a second, so within alertWindow a script's alert is
// sent once, and at most maxAlerts different ones are.
const (
	alertWindow = 10 * time.Minute
	maxAlerts   = 20
)

// voice carries what a script says, and what is said of it, to the operator.
type voice struct {
	log  *slog.Logger
	now  func() time.Time
	send func(event, message string)
	// held has the events and messages from before send was set.
	held [][2]string
	sent map[string]time.Time
	// muted means that alerts are being dropped, and the log has been told.
	muted bool
}

func (v *voice) connect(send func(event, message string)) {
	v.send = send
	for _, alert := range v.held {
		send(alert[0], alert[1])
	}
	v.held = nil
}

func (v *voice) alert(event, message string) {
	if v.send == nil {
		v.held = append(v.held, [2]string{event, message})
	} else {
		v.send(event, message)
	}
}

func (v *voice) pass(messages []sandbox.Message) {
	for _, message := range messages {
		switch message.Kind {
		case sandbox.Log:
			v.log.Info(logPrefix + message.Text)
		case sandbox.Warning:
			v.log.Warn(message.Text)
		case sandbox.Alert:
			v.scriptAlert(message.Text)
		}
	}
}

func (v *voice) scriptAlert(text string) {
	now := v.now()
	if v.sent == nil {
		v.sent = map[string]time.Time{}
	}
	maps.DeleteFunc(v.sent, func(_ string, at time.Time) bool { return now.Sub(at) >= alertWindow })
	switch _, repeated := v.sent[text]; {
	case repeated:
	case len(v.sent) < maxAlerts:
		v.sent[text], v.muted = now, false
		v.alert(eventScript, text)
	case !v.muted:
		v.muted = true
		v.log.Warn("The save policy raises too many alerts, so some are dropped", "first", text)
	}
}
