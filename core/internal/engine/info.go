package engine

import (
	"fmt"
	"slices"
	"strings"
)

// Stats are the counters that CONFIG RESETSTAT clears.
type Stats struct {
	ConnectionsReceived, ConnectionsRejected              int64
	CommandsProcessed                                     int64
	NetInputBytes, NetOutputBytes                         int64
	ExpiredKeys, ExpiredFields                            int64
	KeyspaceHits, KeyspaceMisses                          int64
	QueryBufferDisconnections, OutputBufferDisconnections int64
	ErrorReplies                                          int64
	// Errors counts error replies by code.
	Errors map[string]int64
}

// ResetStats clears the counters of the engine, the commands and all features.
func (e *Engine) ResetStats() {
	e.Stats = Stats{Errors: map[string]int64{}}
	for _, cmd := range e.commands.all {
		cmd.Stats = CommandStats{}
	}
	for _, hook := range e.Hooks.StatsReset {
		hook()
	}
}

// Info collects the fields of an INFO section.
type Info struct {
	text strings.Builder
}

var oneLine = strings.NewReplacer("\r", " ", "\n", " ")

// Add writes one field. A bool becomes 1 or 0, and a float64 gets two decimals.
func (i *Info) Add(name string, content any) {
	switch typed := content.(type) {
	case bool:
		if content = 0; typed {
			content = 1
		}
	case float64:
		content = fmt.Sprintf("%.2f", typed)
	}
	i.text.WriteString(oneLine.Replace(name + ":" + fmt.Sprint(content)))
	i.text.WriteString("\r\n")
}

// infoSections are in the order of INFO's reply. Ours come after Redis's.
var infoSections = []string{
	"Server", "Clients", "Memory", "Persistence", "Stats", "Replication", "CPU", "Modules",
	"Commandstats", "Errorstats", "Latencystats", "Cluster", "Backup", "Policy", "Plugins", "Keyspace",
}

// AddInfo has fill contribute to a section of INFO, named as its heading is.
func (e *Engine) AddInfo(section string, fill func(info *Info)) {
	if !slices.Contains(infoSections, section) {
		panic("engine: no INFO section is named " + section)
	}
	e.info[section] = append(e.info[section], fill)
}

// Info renders the sections named as INFO's arguments name them.
func (e *Engine) Info(names ...string) string {
	asked := func(name string) bool {
		return slices.ContainsFunc(names, func(given string) bool { return strings.EqualFold(given, name) })
	}
	everything, defaults := asked("all") || asked("everything"), len(names) == 0 || asked("default")
	var info Info
	for _, section := range infoSections {
		lengthy := section == "Commandstats" || section == "Latencystats"
		if wanted := everything || defaults && !lengthy || asked(section); !wanted || len(e.info[section]) == 0 {
			continue
		}
		if info.text.Len() > 0 {
			info.text.WriteString("\r\n")
		}
		info.text.WriteString("# " + section + "\r\n")
		for _, fill := range e.info[section] {
			fill(&info)
		}
	}
	return info.text.String()
}
