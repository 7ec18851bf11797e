package monitor

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"fmt"
	"html/template"
	"net/http"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/backup"
	"github.com/holdfast-kv/holdfast/core"
)

// pageListAge is how old a target's listing may be for the page.
const pageListAge = time.Minute

var (
	//go:embed page.html
	pageHTML string
	//go:embed page.css
	pageCSS string
	//go:embed page.js
	pageJS string
)

// page is what the template shows.
type page struct {
	Style  template.CSS
	Script template.JS

	Host, Time, Version string
	Level               level
	Verdict             string
	Facts               []string
	// Alarms are the faults of the server itself.
	Alarms      []string
	Losses      []loss
	Timeline    timeline
	Runs, Parts []row
	Replication []row
	Restore     []command

	scrubber *strings.Replacer
}

// Scrub is for each text that a target, a plugin or a script had a part in.
func (p page) Scrub(text string) string { return p.scrubber.Replace(text) }

type row struct {
	Name, State, Detail, Error string
	Level                      level
}

type command struct{ Purpose, Line string }

func hashSource(source string) string {
	sum := sha256.Sum256([]byte(source))
	return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}

// pageHandler parses the template, which plugins and tools need not pay for.
func (m *Monitor) pageHandler() http.HandlerFunc {
	layout := template.Must(template.New("page").Parse(pageHTML))
	policy := fmt.Sprintf("default-src 'none'; img-src data:; connect-src 'self'; style-src %s; script-src %s", hashSource(pageCSS), hashSource(pageJS))
	return func(w http.ResponseWriter, _ *http.Request) {
		var out bytes.Buffer
		if err := layout.Execute(&out, m.gather(pageListAge).page()); err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
			return
		}
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		w.Header().Set("Content-Security-Policy", policy)
		_, _ = out.WriteTo(w) // the visitor has left
	}
}

func (s state) page() page {
	host, _ := os.Hostname()
	p := page{
		Style: template.CSS(pageCSS), Script: template.JS(pageJS), scrubber: newScrubber(s.started, s.Config),
		Host: fmt.Sprintf("%s:%d", host, cmp.Or(s.started.Port, s.started.TLSPort)), Time: clock(s.now), Version: core.Version(),
		Facts: s.facts(), Alarms: s.alarms(), Losses: s.losses(), Timeline: s.timeline(),
		Runs: s.runRows(), Parts: s.partRows(), Replication: s.replicationRows(), Restore: s.restoreCommands(),
	}
	var parts, risks []level
	for _, r := range slices.Concat(p.Runs, p.Parts, p.Replication) {
		parts = append(parts, r.Level)
	}
	for _, l := range p.Timeline.Lanes {
		parts = append(parts, l.Level)
	}
	for _, l := range p.Losses {
		risks = append(risks, l.Level)
	}
	switch {
	case len(p.Alarms) > 0 || slices.Contains(parts, bad):
		p.Level, p.Verdict = bad, "Needs attention"
	case s.loading():
		p.Level, p.Verdict = unknown, "Loading, "+s.Info["loading_loaded_perc"]+"%"
	case slices.Contains(risks, bad):
		p.Level, p.Verdict = bad, "Data at risk"
	case slices.Contains(risks, unknown):
		p.Level, p.Verdict = unknown, "Not known yet"
	case slices.Contains(risks, warn):
		p.Level, p.Verdict = warn, "Some data at risk"
	case slices.Contains(parts, warn):
		p.Level, p.Verdict = warn, "Worth a look"
	default:
		p.Level, p.Verdict = good, "Protected"
	}
	return p
}

func (s state) facts() []string {
	if s.Config == nil {
		return nil
	}
	role, strategy := "primary", "strategy "+s.Info["persistence_strategy"]
	if s.replica() {
		role = "replica"
	}
	if s.Exposure.KeepsLog {
		strategy += ", appendfsync " + s.Config.AppendFsync
	}
	var keys int64
	for _, n := range s.keys() {
		keys += n
	}
	return []string{role, strategy, count(keys, "key"), size(s.number("used_memory")), "up " + span(time.Duration(s.number("uptime_in_seconds"))*time.Second)}
}

func (s state) alarms() (alarms []string) {
	if s.silence > 0 && s.Config != nil {
		alarms = append(alarms, fmt.Sprintf("The server has not answered for %s: a long command, a script or the disk is holding it up. Its figures are of %s.", span(s.silence), clock(s.Time)))
	}
	if err := s.Exposure.Refusal; err != nil {
		alarms = append(alarms, "Writes are refused, because the data cannot be stored: "+err.Error())
	} else if s.Info["rdb_last_bgsave_status"] == "err" {
		alarms = append(alarms, "The last save failed. The server's log says why.")
	}
	if s.Info["aof_last_bgrewrite_status"] == "err" {
		alarms = append(alarms, "The last rewrite of the log failed. The server's log says why.")
	}
	return alarms
}

func (s state) runRows() (rows []row) {
	for _, b := range s.backups.Schedules {
		r := row{Name: b.Schedule + " → " + b.Target, State: b.State, Error: b.Error, Detail: "no backup yet"}
		r.Level = cmp.Or(map[string]level{backup.StateOK: good, backup.StatePending: unknown}[b.State], bad)
		if !b.Last.IsZero() {
			r.Detail = "last " + span(s.now.Sub(b.Last)) + " ago"
		}
		switch {
		case b.Running:
			r.Detail += ", running now"
		case b.Due.After(s.now):
			r.Detail += ", next in " + spanUp(b.Due.Sub(s.now))
		case !b.Due.IsZero():
			r.Detail += ", due for " + span(s.now.Sub(b.Due))
		}
		rows = append(rows, r)
	}
	for _, b := range s.backups.Streams {
		r := row{Name: "continuous → " + b.Target, State: "ok", Level: good, Error: b.Error, Detail: spanUp(b.Lag) + " behind"}
		switch {
		case !b.Active:
			r.State, r.Level, r.Detail = "standby", unknown, "this role takes no backups"
		case b.Error != "":
			r.State, r.Level = "failing", bad
		case b.Base == "":
			r.State, r.Level, r.Detail = "pending", unknown, "storing its base"
		case b.Lag > streamSlack:
			r.State, r.Level = "behind", bad
		}
		if b.Gaps > 0 {
			r.Detail += ", " + count(b.Gaps, "gap")
		}
		rows = append(rows, r)
	}
	return rows
}

func (s state) partRows() (rows []row) {
	for _, p := range s.plugins {
		r := row{Name: string(p.Kind) + " " + p.Name, State: "running", Level: good, Error: p.LastError}
		if r.Detail = count(int64(p.Restarts), "restart"); p.PID == 0 {
			r.State, r.Level = "down", bad
		}
		rows = append(rows, r)
	}
	if name, ok := s.Info["policy_name"]; ok {
		// INFO escapes these two in text.
		unescape := strings.NewReplacer(`\x2c`, ",", `\x3d`, "=").Replace
		r := row{Name: "policy " + unescape(name), State: s.Info["policy_status"], Level: good, Detail: count(s.number("policy_errors"), "error")}
		if r.Error = unescape(s.Info["policy_error"]); r.State != "ok" {
			r.Level = bad
		}
		rows = append(rows, r)
	}
	return rows
}

func (s state) replicationRows() (rows []row) {
	if s.replica() {
		r := row{Name: "primary " + s.Info["master_host"] + ":" + s.Info["master_port"], State: "up", Level: good}
		if s.Info["master_sync_in_progress"] == "1" {
			r.State, r.Level, r.Detail = "syncing", warn, size(s.number("master_sync_read_bytes"))+" received"
		} else if s.Info["master_link_status"] != "up" {
			r.State, r.Level = "down", bad
		}
		rows = append(rows, r)
	}
	for _, replica := range s.replicas() {
		r := row{Name: "replica " + replica.Address, State: "online", Level: good, Detail: size(replica.Behind) + " behind"}
		if replica.State != "online" {
			r.State, r.Level, r.Detail = "syncing", warn, ""
		}
		rows = append(rows, r)
	}
	return rows
}

// restoreCommands never have --force, so that pasting one cannot replace any data.
func (s state) restoreCommands() []command {
	if len(s.shelves) == 0 || s.backups.Instance == "" {
		return nil
	}
	cfg, from := s.started, s.bestRestorePoint().shelf
	if from.Name == "" {
		from = s.shelves[0]
	}
	words, only := []string{"holdfast", "restore", "--config", cfg.File}, []string{"--target", from.Name}
	// A target without a line number was given as an argument or a variable.
	if cfg.File == "" || from.Place.Line == 0 {
		words, only = []string{"holdfast", "restore", "--from", publicURL(from.URL)}, nil
		for _, option := range from.Options {
			if hidden(cfg, "backup-target", option) {
				option.Value = "VALUE"
			}
			words = append(words, "-o", option.Key+"="+option.Value)
		}
	}
	words = append(words, "--instance", s.backups.Instance)
	switch cfg.BackupEncrypt.Name {
	case "age":
		words = append(words, "--identity", "KEY-FILE")
	case "gpg":
		words = append(words, "--passphrase-file", cfg.Path(cfg.BackupEncrypt.Options.Map()["passphrase-file"]))
	}
	words = append(words, "--to", cfg.Dir)
	commands := []command{{"The latest state, onto a new disk", shellLine(slices.Concat(words, only)...)}}
	if slices.ContainsFunc(s.shelves, func(on shelf) bool { return len(on.Windows) > 0 }) {
		commands = append(commands, command{"A moment before a mistake: stop the server, and add --force to set its data aside", shellLine(append(words, "--at", "10m ago")...)})
	}
	return commands
}
