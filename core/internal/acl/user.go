package acl

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// The texts of the errors are Redis's.
var (
	errSyntax         = errors.New("Syntax error")
	errBadName        = errors.New("Usernames can't contain spaces or null characters")
	errNoSuchPassword = errors.New("The password you are trying to remove from the user does not exist")
	errBadHash        = errors.New("The password hash must be exactly 64 characters and contain only lowercase hexadecimal characters")
)

type user struct {
	name            string
	enabled, noPass bool
	// trustsPayloads is only kept and shown. Every payload is checked.
	trustsPayloads bool
	// passwords are SHA-256 hashes in hexadecimal.
	passwords []string
	// selectors are alternatives, of which a command must satisfy one in full.
	// The first is the user's own.
	selectors []selector
	// declared are the rules as a file had them, if one did.
	declared []string
}

func (r *registry) newUser(name string) *user {
	return &user{name: name, selectors: []selector{r.newSelector()}}
}

func (r *registry) newSelector() selector {
	return selector{allChannels: r.engine.Config.ACLPubsubDefault == "allchannels"}
}

func (u *user) clone() *user {
	copied := *u
	copied.passwords, copied.selectors = slices.Clone(u.passwords), slices.Clone(u.selectors)
	// Rules can change only the first selector.
	own := &copied.selectors[0]
	own.commands, own.keys, own.channels = slices.Clone(own.commands), slices.Clone(own.keys), slices.Clone(own.channels)
	return &copied
}

func hashOf(password []byte) string {
	sum := sha256.Sum256(password)
	return hex.EncodeToString(sum[:])
}

func (u *user) setOnlyPassword(password string) {
	if u.passwords, u.noPass = nil, password == ""; !u.noPass {
		u.passwords = []string{hashOf([]byte(password))}
	}
}

func (u *user) accepts(hash string) bool {
	return u.enabled && (u.noPass || slices.ContainsFunc(u.passwords, func(known string) bool {
		return subtle.ConstantTimeCompare([]byte(known), []byte(hash)) == 1
	}))
}

const spaces = " \t\r\n\v\f"

func isOneWord(text string) bool { return !strings.ContainsAny(text, spaces+"\x00") }

func words(text string) []string {
	return strings.FieldsFunc(text, func(r rune) bool { return strings.ContainsRune(spaces, r) })
}

// ruleError is a rule that was refused.
type ruleError struct {
	// number counts from 1.
	number int
	rule   string
	// cause is nil for a selector that is never closed.
	cause error
}

func (e ruleError) Error() string {
	if e.cause == nil {
		return fmt.Sprintf("Unmatched parenthesis in acl selector starting at '%s'.", e.rule)
	}
	return fmt.Sprintf("Error in ACL SETUSER modifier '%s': %v", e.rule, e.cause)
}

// withoutSecrets rewords an error for the log. A rule that makes no sense may be part of a password.
func withoutSecrets(err error) error {
	e, ok := errors.AsType[ruleError](err)
	switch {
	case !ok:
		return err
	case e.cause == nil:
		return fmt.Errorf("rule %d: Unmatched parenthesis in selector definition", e.number)
	case errors.Is(e.cause, errUnknownCommand) && isOneWord(e.rule):
		return fmt.Errorf("Error in applying operation %q: %w", e.rule, e.cause)
	case errors.Is(e.cause, errSyntax):
		return fmt.Errorf("rule %d: %w; a password starts with >, a key pattern with ~, and a command with + or -", e.number, e.cause)
	}
	return fmt.Errorf("rule %d: %w", e.number, e.cause)
}

// change returns a copy of the user with the rules applied in order.
func (r *registry) change(old *user, rules []string) (*user, error) {
	u := old.clone()
	for i := 0; i < len(rules); i++ {
		first := i
		// A selector may be spread over several arguments.
		for strings.HasPrefix(rules[first], "(") && !strings.HasSuffix(rules[i], ")") {
			if i++; i == len(rules) {
				return nil, ruleError{number: first + 1, rule: rules[first]}
			}
		}
		rule := strings.Join(rules[first:i+1], " ")
		if err := r.apply(u, rule); err != nil {
			return nil, ruleError{first + 1, rule, err}
		}
	}
	return u, nil
}

func (r *registry) apply(u *user, rule string) error {
	switch keyword := strings.ToLower(rule); keyword {
	case "":
	case "on", "off":
		u.enabled = keyword == "on"
	case "sanitize-payload", "skip-sanitize-payload":
		u.trustsPayloads = keyword == "skip-sanitize-payload"
	case "nopass", "resetpass":
		u.passwords, u.noPass = nil, keyword == "nopass"
	case "clearselectors":
		u.selectors = u.selectors[:1]
	case "reset":
		*u = *r.newUser(u.name)
	default:
		switch rule[0] {
		case '>', '<', '#', '!':
			return u.applyPassword(rule[0], rule[1:])
		case '(':
			return r.addSelector(u, rule[1:len(rule)-1])
		}
		return u.selectors[0].apply(r.engine, rule)
	}
	return nil
}

func (u *user) applyPassword(sign byte, hash string) error {
	if sign == '>' || sign == '<' {
		hash = hashOf([]byte(hash))
	} else if len(hash) != 2*sha256.Size || strings.Trim(hash, "0123456789abcdef") != "" {
		return errBadHash
	}
	at := slices.Index(u.passwords, hash)
	switch adding := sign == '>' || sign == '#'; {
	case adding && at < 0:
		u.passwords, u.noPass = append(u.passwords, hash), false
	case adding:
	case at < 0:
		return errNoSuchPassword
	default:
		u.passwords = slices.Delete(u.passwords, at, at+1)
	}
	return nil
}

func (r *registry) addSelector(u *user, rules string) error {
	s := r.newSelector()
	for _, rule := range words(rules) {
		if err := s.apply(r.engine, rule); err != nil {
			return err
		}
	}
	u.selectors = append(u.selectors, s)
	return nil
}

func (u *user) flags() []string {
	flags := []string{"off"}
	if u.enabled {
		flags[0] = "on"
	}
	if u.noPass {
		flags = append(flags, "nopass")
	}
	if u.trustsPayloads {
		return append(flags, "skip-sanitize-payload")
	}
	return append(flags, "sanitize-payload")
}

// rules returns what makes a new user the same as u.
func (u *user) rules() []string {
	rules := u.flags()
	for _, hash := range u.passwords {
		rules = append(rules, "#"+hash)
	}
	rules = append(rules, u.selectors[0].rules()...)
	for _, s := range u.selectors[1:] {
		rules = append(rules, "("+strings.Join(s.rules(), " ")+")")
	}
	return rules
}

// line is the user in ACL LIST and in an aclfile.
func (u *user) line() string { return "user " + u.name + " " + strings.Join(u.rules(), " ") }
