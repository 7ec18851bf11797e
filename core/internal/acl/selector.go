package acl

import (
	"errors"
	"slices"
	"strings"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
)

var (
	errUnknownCommand = errors.New("Unknown command or category name in ACL")
	errNestedArgument = errors.New("Allowing first-arg of a subcommand is not supported")
	errAfterAllKeys   = errors.New("Adding a pattern after the * pattern (or the 'allkeys' flag) is not valid and does not have any effect. " +
		"Try 'resetkeys' to start with an empty list of patterns")
	errAfterAllChannels = errors.New("Adding a pattern after the * pattern (or the 'allchannels' flag) is not valid and does not have any effect. " +
		"Try 'resetchannels' to start with an empty list of channels")
)

// selector is a set of permissions.
type selector struct {
	// allCommands decides for a command that no rule matches.
	allCommands, allKeys, allChannels bool
	// Of the command rules that match, the last decides.
	commands []commandRule
	keys     []keyPattern
	channels []string
}

// commandRule allows or forbids a category, a command with its subcommands, or
// a command with a certain first argument.
type commandRule struct {
	allow bool
	// name is the rule without its sign, in lower case.
	name     string
	category engine.Category
	command  *engine.Command
	firstArg string
}

type keyAccess uint8

const (
	mayRead keyAccess = 1 << iota
	mayWrite
)

type keyPattern struct {
	pattern string
	access  keyAccess
}

func (s *selector) apply(e *engine.Engine, rule string) error {
	switch keyword := strings.ToLower(rule); keyword {
	case "allkeys", "~*", "resetkeys":
		s.keys, s.allKeys = nil, keyword != "resetkeys"
	case "allchannels", "&*", "resetchannels":
		s.channels, s.allChannels = nil, keyword != "resetchannels"
	case "allcommands", "+@all":
		s.commands, s.allCommands = nil, true
	case "nocommands", "-@all":
		s.commands, s.allCommands = nil, false
	default:
		switch rule[0] {
		case '~':
			return s.addKeys("RW" + rule)
		case '%':
			return s.addKeys(rule[1:])
		case '&':
			return s.addChannels(rule[1:])
		case '+', '-':
			return s.addCommands(e, rule[0] == '+', keyword[1:])
		}
		return errSyntax
	}
	return nil
}

// addKeys takes the letters R and W, a tilde and a pattern.
func (s *selector) addKeys(rule string) error {
	if s.allKeys {
		return errAfterAllKeys
	}
	letters, pattern, found := strings.Cut(rule, "~")
	if !found || letters == "" || strings.Trim(letters, "RWrw") != "" || !isOneWord(pattern) {
		return errSyntax
	}
	at := slices.IndexFunc(s.keys, func(k keyPattern) bool { return k.pattern == pattern })
	if at < 0 {
		at, s.keys = len(s.keys), append(s.keys, keyPattern{pattern: pattern})
	}
	if strings.ContainsAny(letters, "Rr") {
		s.keys[at].access |= mayRead
	}
	if strings.ContainsAny(letters, "Ww") {
		s.keys[at].access |= mayWrite
	}
	return nil
}

func (s *selector) addChannels(pattern string) error {
	switch {
	case s.allChannels:
		return errAfterAllChannels
	case !isOneWord(pattern):
		return errSyntax
	case !slices.Contains(s.channels, pattern):
		s.channels = append(s.channels, pattern)
	}
	return nil
}

func (s *selector) addCommands(e *engine.Engine, allow bool, name string) error {
	rule := commandRule{allow: allow, name: name}
	if err := rule.resolve(e); err != nil {
		return err
	}
	// Earlier rules that this one overrules in full are dropped.
	s.commands = slices.DeleteFunc(s.commands, func(old commandRule) bool { return old.name == name || strings.HasPrefix(old.name, name+"|") })
	s.commands = append(s.commands, rule)
	return nil
}

func (rule *commandRule) resolve(e *engine.Engine) error {
	if name, isCategory := strings.CutPrefix(rule.name, "@"); isCategory {
		if rule.category = categoryNamed(name); rule.category == 0 {
			return errUnknownCommand
		}
		return nil
	}
	parts := strings.Split(rule.name, "|")
	rule.command = e.OriginalCommand([]byte(parts[0]))
	if rule.command != nil && len(parts) > 1 && len(rule.command.Subcommands) > 0 {
		rule.command = rule.command.Subcommand([]byte(parts[1]))
		parts = parts[1:]
	}
	switch {
	case !isOneWord(rule.name):
		return errSyntax
	case rule.command == nil && isForeign(rule.name), rule.command != nil && len(parts) == 1:
		return nil
	case rule.command == nil || len(parts) > 2 || !rule.allow && !isForeign(rule.name):
		return errUnknownCommand
	case rule.command.Parent != nil:
		return errNestedArgument
	case parts[1] == "":
		return errSyntax
	}
	rule.firstArg = parts[1]
	return nil
}

// isForeign reports whether a name is that of a Redis command that Holdfast has
// no use for. A configuration that restricts one must still load.
func isForeign(name string) bool {
	name, _, _ = strings.Cut(strings.ToLower(name), "|")
	return slices.Contains([]string{"asking", "cluster", "lolwut", "module", "pfdebug", "pfselftest", "readonly", "readwrite", "restore-asking"}, name)
}

func categoryNamed(name string) engine.Category {
	if bit := slices.Index(engine.CategoryNames, name); bit >= 0 {
		return 1 << bit
	}
	return 0
}

func (s *selector) keyRules() (rules []string) {
	if s.allKeys {
		return []string{"~*"}
	}
	prefixes := [...]string{mayRead: "%R~", mayWrite: "%W~", mayRead | mayWrite: "~"}
	for _, k := range s.keys {
		// After "~*" no pattern may follow, and none would matter.
		if k.pattern == "*" && k.access == mayRead|mayWrite {
			return []string{"~*"}
		}
		rules = append(rules, prefixes[k.access]+k.pattern)
	}
	return rules
}

func (s *selector) channelRules() (rules []string) {
	if s.allChannels {
		return []string{"&*"}
	}
	for _, pattern := range s.channels {
		rules = append(rules, "&"+pattern)
	}
	return rules
}

func (s *selector) commandRules() []string {
	signs := map[bool]string{true: "+", false: "-"}
	rules := []string{signs[s.allCommands] + "@all"}
	for _, rule := range s.commands {
		rules = append(rules, signs[rule.allow]+rule.name)
	}
	return rules
}

func (s *selector) rules() []string {
	rules := s.keyRules()
	if !s.allChannels {
		rules = append(rules, "resetchannels")
	}
	return slices.Concat(rules, s.channelRules(), s.commandRules())
}
