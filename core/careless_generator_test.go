package core

import (
	"bytes"
	"encoding/binary"
	"hash/crc64"
	"slices"
	"strings"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
)

var usages = func() map[string][]string {
	all := map[string][]string{}
	for line := range strings.Lines(strings.TrimSpace(grammar)) {
		names, usage, _ := strings.Cut(line, ":")
		for name := range strings.FieldsSeq(names) {
			all[strings.ToLower(name)] = strings.Fields(usage)
		}
	}
	return all
}()

var keyKinds = []string{"str", "hll", "list", "set", "zset", "hash", "stream"}

// longTexts pass the sizes at which an element, a value or a key is stored in another way.
var longTexts = []string{strings.Repeat("m", 65), strings.Repeat("n", 300), strings.Repeat("op", 4200), strings.Repeat("q", 17_000), strings.Repeat("r", 66_000)}

// generator turns a fuzzer's bytes into commands.
type generator struct {
	choices []byte
	// commands has the data commands several times over.
	commands []*engine.Command
	// ask runs a command that makes a payload.
	ask func(args ...string) string
	// suspect is the key of the last RESTORE, which the next few commands favour.
	suspect      string
	suspectKind  string
	suspectTurns int
}

func newGenerator(choices []byte, table []*engine.Command, ask func(...string) string) *generator {
	g := &generator{choices: choices, ask: ask}
	for _, cmd := range table {
		weight := 1
		switch top, _, _ := strings.Cut(cmd.FullName, "|"); {
		case slices.Contains(leftOut, top) || cmd.FullName == "client|pause":
			weight = 0
		case top == "flushall" || top == "flushdb" || top == "swapdb":
		case top == "restore" || top == "eval" || top == "exec":
			weight = 60
		case cmd.Flags&engine.Write != 0 || top == "multi" || cmd.FullName == "config|set":
			weight = 12
		case usages[cmd.FullName] != nil:
			weight = 4
		}
		g.commands = append(g.commands, slices.Repeat([]*engine.Command{cmd}, weight)...)
	}
	return g
}

// below gives 0 once the choices have run out.
func (g *generator) below(n int) (choice int) {
	for span := 1; span < n && len(g.choices) > 0; span <<= 8 {
		choice, g.choices = choice<<8|int(g.choices[0]), g.choices[1:]
	}
	return choice % n
}

func (g *generator) oneIn(n int) bool { return g.below(n) == n-1 }

func (g *generator) pick(words []string) string { return words[g.below(len(words))] }

func (g *generator) command() []string {
	cmd := g.commands[g.below(len(g.commands))]
	for g.suspectTurns > 0 && len(g.choices) > 0 && !slices.Contains(usages[cmd.FullName], g.suspectKind) {
		cmd = g.commands[g.below(len(g.commands))]
	}
	args := strings.Split(cmd.FullName, "|")
	named := len(args)
	usage, known := usages[cmd.FullName]
	if !known && len(cmd.Subcommands) == 0 {
		usage = slices.Repeat([]string{"any"}, max(cmd.Arity-named, -cmd.Arity-named+g.below(3), 0))
	}
	args = g.expand(args, usage)
	g.suspectTurns--
	// Garbling must not turn data into a subcommand or into the name of a setting.
	for len(cmd.Subcommands) == 0 && cmd.FullName != "config|set" && !slices.Contains(usage, "command") && g.oneIn(8) {
		args = g.garble(args, named)
	}
	if cmd.Name == "restore" && cmd.Parent == nil && len(args) > 1 {
		g.suspect, g.suspectTurns = args[1], 6
	}
	return args
}

func (g *generator) garble(args []string, named int) []string {
	if len(args) == named {
		return append(args, g.value("any")...)
	}
	at, other := named+g.below(len(args)-named), args[named+g.below(len(args)-named)]
	switch g.below(5) {
	case 0:
		return args[:at]
	case 1:
		return slices.Delete(args, at, at+1)
	case 2:
		return append(args, args[at:]...)
	case 3:
		return slices.Replace(args, at, at+1, other)
	}
	return slices.Replace(args, at, at+1, g.value("any")...)
}

func (g *generator) expand(args, usage []string) []string {
	for i := 0; i < len(usage); i++ {
		opener := usage[i]
		if opener != "[" && opener != "{" {
			for word := range strings.SplitSeq(g.pick(strings.Split(opener, "|")), "+") {
				args = append(args, g.value(word)...)
			}
			continue
		}
		start := i + 1
		for depth := 1; depth > 0; {
			i++
			depth += strings.Count("[{", usage[i]) - strings.Count("]}", usage[i])
		}
		times := g.below(5) / 3
		if opener == "{" {
			times = 1 + g.below(3)
		}
		for range times {
			args = g.expand(args, usage[start:i])
		}
	}
	return args
}

func (g *generator) value(kind string) []string {
	words, isKey := vocabulary[kind], slices.Contains(keyKinds, kind)
	switch {
	case kind == "any":
		return g.value(g.pick([]string{"key", "int", "text", "float", "id", "name"}))
	case kind == "command":
		return g.command()
	case kind == "setting":
		if g.oneIn(8) {
			return []string{"maxmemory-policy", g.pick([]string{"allkeys-lfu", "allkeys-lru"})}
		}
		return []string{g.pick(settings), g.pick(vocabulary["int"])}
	case kind == "payload":
		g.suspectKind = g.pick(keyKinds)
		return []string{g.damage(g.ask("DUMP", g.pick(vocabulary[g.suspectKind])))}
	case kind == "libraries":
		return []string{g.damage(g.ask("FUNCTION", "DUMP"))}
	case kind == g.suspectKind && g.suspectTurns > 0 && !g.oneIn(4):
		return []string{g.suspect}
	case kind == "key" || isKey && g.oneIn(10):
		words = vocabulary[g.pick(keyKinds)]
	case (isKey || kind == "name") && g.oneIn(30):
		words = append([]string{""}, longTexts...)
	case kind == "text" && g.oneIn(10):
		words = longTexts
	case words == nil:
		return []string{kind}
	case len(words) > 8 && g.below(2) == 0:
		words = words[:6]
	}
	return []string{g.pick(words)}
}

var jonesTable = crc64.MakeTable(0x95AC9329AC4BC9B5)

const checksumSize = 8

func withChecksum(content []byte) string {
	return string(binary.LittleEndian.AppendUint64(content, ^crc64.Update(^uint64(0), jonesTable, content)))
}

// damage changes a few bytes of a payload, and mends its checksum.
func (g *generator) damage(payload string) string {
	const footer = 2 + checksumSize
	if len(payload) <= footer {
		return payload
	}
	body, version := []byte(payload[:len(payload)-footer]), payload[len(payload)-footer:][:2]
	for range g.below(4) {
		// Headers and trailers hold most of the structure.
		at := g.below(min(len(body), 8<<g.below(12)))
		if g.oneIn(2) {
			at = len(body) - 1 - at
		}
		switch g.below(8) {
		case 0, 1:
			body[at]++
		case 2, 3:
			body[at]--
		case 4:
			body[at] = body[g.below(len(body))]
		case 5:
			copy(body[at:], bytes.Repeat([]byte{0xFF * byte(g.below(2))}, 1+g.below(8)))
		case 6:
			body = slices.Replace(body, at, at+1, 0x81, byte(g.below(256)), 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF) // a 64-bit length
		default:
			body[at] = byte(g.below(256))
		}
	}
	return withChecksum(append(body, version...))
}
