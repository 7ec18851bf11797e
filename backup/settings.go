package backup

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/holdfast-kv/holdfast/backup/internal/calendar"
	"github.com/holdfast-kv/holdfast/backup/internal/catalog"
	"github.com/holdfast-kv/holdfast/backup/internal/codec"
	"github.com/holdfast-kv/holdfast/backup/internal/retry"
	"github.com/holdfast-kv/holdfast/backup/internal/scheduler"
	"github.com/holdfast-kv/holdfast/backup/internal/stream"
	"github.com/holdfast-kv/holdfast/core/config"
)

// manual is the schedule that takes requested backups when none is configured.
const manual = "manual"

// settings are the backup directives, understood.
type settings struct {
	targets   []targetSettings
	schedules []scheduler.Schedule
	streams   []stream.Settings
}

type targetSettings struct {
	// BackupTarget has only the options that are the plugin's.
	config.BackupTarget
	policy retry.Policy
}

// CheckConfig checks all that the backup directives say, the key files included,
// except what only a target's plugin can. Each error starts with file and line.
func CheckConfig(cfg *config.Config) error {
	_, err := parseSettings(cfg)
	if err != nil {
		return err
	}
	if _, err := newEncoder(cfg); err != nil {
		return err
	}
	_, err = loadKeys(cfg, KeyFiles{})
	return err
}

func placed(at config.Place, directive string, err error) error {
	if err == nil {
		return nil
	}
	if at.Source == "" {
		return err
	}
	return fmt.Errorf("%s: %s: %w", at, directive, err)
}

// parseSettings reads no file, so it works on a machine that lacks the keys.
func parseSettings(cfg *config.Config) (settings, error) {
	var s settings
	var errs []error
	for _, line := range cfg.BackupTargets {
		target, err := parseTarget(line)
		// Each would take the other's upload for the remains of its own, and two
		// streams would mix their logs in one window.
		if i := slices.IndexFunc(s.targets, func(t targetSettings) bool { return samePlace(t.BackupTarget, target.BackupTarget) }); i >= 0 {
			err = errors.Join(err, fmt.Errorf("it has the same URL as backup-target %s", s.targets[i].Name))
		}
		s.targets, errs = append(s.targets, target), append(errs, placed(line.Place, "backup-target "+line.Name, err))
	}
	for _, line := range cfg.BackupSchedules {
		schedule, err := s.parseSchedule(line)
		s.schedules, errs = append(s.schedules, schedule), append(errs, placed(line.Place, "backup-schedule "+line.Name, err))
	}
	if len(s.schedules) == 0 && len(s.targets) > 0 {
		s.schedules = []scheduler.Schedule{{Name: manual, HoldDrop: 100, Targets: s.targetNames()}}
	}
	for _, line := range cfg.BackupStreams {
		settings, err := s.parseStream(line)
		s.streams, errs = append(s.streams, settings), append(errs, placed(line.Place, "backup-stream "+line.Name, err))
	}
	encrypt := cfg.BackupEncrypt
	errs = append(errs, placed(encrypt.Place, "backup-encrypt", checkEncryption(encrypt)))
	if cfg.RestoreIfEmpty != "" {
		err := s.checkTarget(cfg.RestoreIfEmpty)
		if err == nil && encrypt.Name == "age" && encrypt.Options.Get("identity-file") == "" {
			err = errors.New("it needs the private key: add identity-file=FILE to backup-encrypt")
		}
		errs = append(errs, placed(cfg.Place("restore-if-empty"), "restore-if-empty", err))
	}
	return s, errors.Join(errs...)
}

// samePlace allows for options that say which store a URL is in.
func samePlace(a, b config.BackupTarget) bool {
	return strings.TrimRight(a.URL, "/") == strings.TrimRight(b.URL, "/") && maps.Equal(a.Options.Map(), b.Options.Map())
}

func (s settings) targetNames() (names []string) {
	for _, target := range s.targets {
		names = append(names, target.Name)
	}
	return names
}

func (s settings) checkTarget(name string) error {
	switch names := s.targetNames(); {
	case len(names) == 0:
		return errors.New("there is no backup-target line")
	case !slices.Contains(names, name):
		return fmt.Errorf("no backup-target is named %q; there are %s", name, strings.Join(names, ", "))
	}
	return nil
}

// option is a key that a directive takes, and where its value goes.
type option struct {
	key string
	set func(value string) error
}

func applyOptions(given config.Options, known ...option) error {
	for _, o := range given {
		i := slices.IndexFunc(known, func(k option) bool { return k.key == o.Key })
		if i < 0 {
			var keys []string
			for _, k := range known {
				keys = append(keys, k.key)
			}
			return fmt.Errorf("unknown option %s; there are %s", o.Key, strings.Join(keys, ", "))
		}
		if err := known[i].set(o.Value); err != nil {
			return fmt.Errorf("%s: %w", o.Key, err)
		}
	}
	return nil
}

func duration(key string, to *time.Duration) option {
	return option{key, func(value string) (err error) {
		*to, err = calendar.ParseDuration(value)
		return err
	}}
}

func integer(key string, to *int, least, most int) option {
	return option{key, func(value string) (err error) {
		if *to, err = strconv.Atoi(value); err != nil || *to < least || *to > most {
			return fmt.Errorf("%q is not a number from %d to %d", value, least, most)
		}
		return nil
	}}
}

func parseTarget(line config.BackupTarget) (targetSettings, error) {
	target := targetSettings{line, retry.Policy{Timeout: 2 * time.Minute, Retries: 2, Pause: 500 * time.Millisecond}}
	target.Options = nil
	var ours config.Options
	for _, o := range line.Options {
		if o.Key == "timeout" || o.Key == "retries" {
			ours = append(ours, o)
		} else {
			target.Options = append(target.Options, o)
		}
	}
	err := applyOptions(ours, duration("timeout", &target.policy.Timeout), integer("retries", &target.policy.Retries, 0, 100))
	return target, err
}

func (s settings) parseSchedule(line config.BackupSchedule) (scheduler.Schedule, error) {
	schedule := scheduler.Schedule{Name: line.Name, HoldDrop: 50, Targets: s.targetNames()}
	if strings.EqualFold(line.Name, catalog.Stream) {
		return schedule, errors.New("this name is kept for backup-stream")
	}
	spec, err := calendar.Parse(line.Cron)
	if err != nil {
		return schedule, fmt.Errorf("%q: %w", line.Cron, err)
	}
	schedule.Spec = &spec
	if len(s.targets) == 0 {
		return schedule, s.checkTarget("")
	}
	holdDrop := integer("hold-drop", &schedule.HoldDrop, 1, 100)
	err = applyOptions(line.Options,
		integer("keep", &schedule.Policy.Keep, 1, math.MaxInt32),
		duration("keep-for", &schedule.Policy.KeepFor),
		option{"targets", func(value string) error {
			schedule.Targets = nil
			for name := range strings.SplitSeq(value, ",") {
				name = strings.TrimSpace(name)
				if err := s.checkTarget(name); err != nil {
					return err
				}
				if !slices.Contains(schedule.Targets, name) {
					schedule.Targets = append(schedule.Targets, name)
				}
			}
			return nil
		}},
		duration("grace", &schedule.Grace),
		option{holdDrop.key, func(value string) error {
			if value == "off" {
				value = "100" // nothing falls by more
			}
			return holdDrop.set(strings.TrimSuffix(value, "%"))
		}})
	if text := line.Options.Get("keep-for"); err == nil && inMinutes.MatchString(text) {
		// Someone who means months would keep only the newest backup.
		if shortestGap(spec) > max(schedule.Policy.KeepFor, 59*time.Minute) {
			err = fmt.Errorf("keep-for=%s is minutes, and less than the time between two runs; write months in days, as 90d", text)
		}
	}
	return schedule, err
}

// shortestGap starts from a fixed date, so that a file is never good on one day and bad on the next.
func shortestGap(spec calendar.Spec) time.Duration {
	gap, run := time.Duration(math.MaxInt64), spec.Next(time.Date(2025, 1, 1, 0, 0, 0, 0, time.UTC))
	for range 25 {
		next := spec.Next(run)
		gap, run = min(gap, next.Sub(run)), next
	}
	return gap
}

var inMinutes = regexp.MustCompile(`^\d+m$`)

func (s settings) parseStream(line config.Named) (stream.Settings, error) {
	settings := stream.Settings{Target: line.Name, KeepFor: 7 * 24 * time.Hour, Budget: 1 << 30}
	if err := s.checkTarget(line.Name); err != nil {
		return settings, err
	}
	err := applyOptions(line.Options,
		duration("keep-for", &settings.KeepFor),
		duration("base-every", &settings.BaseEvery),
		option{"budget", func(value string) error {
			// In redis.conf, 1g is 10^9 bytes and 1gb is 2^30.
			size, err := humanize.ParseBytes(strings.NewReplacer("kb", "kib", "mb", "mib", "gb", "gib").Replace(strings.ToLower(value)))
			if err != nil || size < 64<<10 || size > 1<<50 {
				return fmt.Errorf("%q is not a size of at least 64kb", value)
			}
			settings.Budget = int64(size)
			return nil
		}})
	settings.BaseEvery = cmp.Or(settings.BaseEvery, min(24*time.Hour, settings.KeepFor))
	return settings, err
}

func checkEncryption(line config.Named) error {
	text := func(key string) option { return option{key, func(string) error { return nil }} }
	switch line.Name {
	case "age":
		err := applyOptions(line.Options, text("recipient"), text("identity-file"))
		if err == nil && line.Options.All("recipient") == nil {
			err = errors.New("age needs recipient=KEY, a public key from age-keygen")
		}
		return err
	case "gpg":
		err := applyOptions(line.Options, text("passphrase-file"))
		if err == nil && line.Options.Get("passphrase-file") == "" {
			err = errors.New("gpg needs passphrase-file=FILE")
		}
		return err
	}
	return nil
}

func newEncoder(cfg *config.Config) (encoder codec.Encoder, err error) {
	encoder.Compress = cfg.BackupCompression == "zstd"
	line := cfg.BackupEncrypt
	switch line.Name {
	case "age":
		encoder.Cipher, err = codec.Age(line.Options.All("recipient"))
	case "gpg":
		encoder.Cipher, err = codec.OpenPGP(cfg.Path(line.Options.Get("passphrase-file")))
	}
	return encoder, placed(line.Place, "backup-encrypt", err)
}

// KeyFiles name the files that decrypt. If there are none, those that
// backup-encrypt names are used.
type KeyFiles struct {
	// Identities hold age private keys, and Passphrases one OpenPGP passphrase each.
	Identities, Passphrases []string
}

func loadKeys(cfg *config.Config, files KeyFiles) (*codec.Keys, error) {
	var at config.Place
	if line := cfg.BackupEncrypt; len(files.Identities)+len(files.Passphrases) == 0 {
		at = line.Place
		for _, path := range line.Options.All("identity-file") {
			files.Identities = append(files.Identities, cfg.Path(path))
		}
		for _, path := range line.Options.All("passphrase-file") {
			files.Passphrases = append(files.Passphrases, cfg.Path(path))
		}
	}
	keys := &codec.Keys{}
	var err error
	for _, path := range files.Identities {
		err = errors.Join(err, keys.AddIdentityFile(path))
	}
	for _, path := range files.Passphrases {
		err = errors.Join(err, keys.AddPassphraseFile(path))
	}
	return keys, placed(at, "backup-encrypt", err)
}
