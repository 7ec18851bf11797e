package config

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
)

// status says how much of a directive Holdfast does.
type status int

const (
	working status = iota
	// noEffect tunes something of Redis's that Holdfast does not have.
	noEffect
	// unbuilt belongs to a feature that is still to come. It is reported at the
	// start, and stops it if the directive is vital.
	unbuilt
	// refused is out of scope: any value but the default stops the start.
	refused
)

type flags uint

const (
	// live directives can be changed by CONFIG SET.
	live flags = 1 << iota
	// protected directives name code, a path or a URL, and need enable-protected-configs.
	protected
	// secret directives keep their values out of messages.
	secret
	// vital directives promise something that would be dangerous to leave undone.
	vital
	// hidden directives are left out of the reference, and no pattern matches them.
	hidden
	// notWhileLoading directives cannot be changed until the data is in memory.
	notWhileLoading
	// fileOnly directives are unknown to CONFIG GET and CONFIG SET.
	fileOnly

	// fixed directives keep the value that the server started with.
	fixed flags = 0
)

// directive is a row of the table.
type directive struct {
	name    string
	aliases []string
	status  status
	kind    kind
	// initial is the default, spelt as in CONFIG SET.
	initial string
	flags   flags
	summary string

	topic string
	// field is the index of the directive's field in Config, if it has one.
	field []int
}

// row describes a directive. Names after the first are aliases.
func row(names string, s status, k kind, initial string, f flags, summary string) *directive {
	all := strings.Fields(names)
	return &directive{name: all[0], aliases: all[1:], status: s, kind: k, initial: initial, flags: f, summary: summary}
}

func topic(title string, rows ...*directive) []*directive {
	for _, d := range rows {
		d.topic = title
	}
	return rows
}

var table, byName = index(slices.Concat(
	networkRows, processRows, snapshotRows, logRows, pluginRows, backupRows, limitRows, encodingRows,
	observationRows, accessRows, tlsRows, replicationRows, internalRows, clusterRows,
))

// index ties each directive to its field, and finds it by every name.
func index(rows []*directive) ([]*directive, map[string]*directive) {
	fields := map[string][]int{}
	for _, field := range reflect.VisibleFields(reflect.TypeFor[Config]()) {
		name, tagged := field.Tag.Lookup("directive")
		if !tagged {
			name = strings.ToLower(field.Name)
		}
		if field.IsExported() {
			fields[strings.ReplaceAll(name, "-", "")] = field.Index
		}
	}
	names := map[string]*directive{}
	for _, d := range rows {
		d.field = fields[strings.ReplaceAll(d.name, "-", "")]
		for _, name := range d.names() {
			names[name] = d
		}
	}
	return rows, names
}

func lookup(name string) *directive { return byName[strings.ToLower(name)] }

func (d *directive) names() []string { return append([]string{d.name}, d.aliases...) }

func (d *directive) is(f flags) bool { return d.flags&f != 0 }

func (d *directive) fieldOf(c *Config) reflect.Value {
	return reflect.ValueOf(c).Elem().FieldByIndex(d.field)
}

func (d *directive) load(c *Config) any {
	if d.field == nil {
		return c.fieldless[d.name]
	}
	return d.fieldOf(c).Convert(reflect.TypeOf(d.kind.zero)).Interface()
}

func (d *directive) store(c *Config, value any) {
	if d.field == nil {
		c.fieldless[d.name] = value
		return
	}
	field := d.fieldOf(c)
	field.Set(reflect.ValueOf(value).Convert(field.Type()))
}

// defaultValue returns a new copy of the default.
func (d *directive) defaultValue() any {
	if d.initial == "" {
		return d.kind.zero
	}
	value, err := d.parse(d.kind.zero, []string{d.initial}, Place{})
	if err != nil {
		panic(fmt.Sprintf("config: the default of %s: %v", d.name, err))
	}
	return value
}

func (d *directive) reset(c *Config) { d.store(c, d.defaultValue()) }

// parse returns the value that follows old once args are applied. Several
// arguments may come as one string, as they do in CONFIG SET.
func (d *directive) parse(old any, args []string, at Place) (any, error) {
	if len(args) == 0 && !d.kind.bare || len(args) > 1 && !d.kind.several {
		return nil, errArgumentCount
	}
	value, err := d.kind.parse(old, args, at)
	if err != nil && d.kind.several && len(args) == 1 {
		if words, splitErr := splitWords(args[0]); splitErr == nil && len(words) > 0 {
			return d.kind.parse(old, words, at)
		}
	}
	return value, err
}

// lines returns the arguments of the lines that give c's value.
func (d *directive) lines(c *Config) [][]string { return d.kind.lines(d.load(c)) }

func (d *directive) isDefault(value any) bool {
	return sameLines(d.kind.lines(value), d.kind.lines(d.defaultValue()))
}

func sameLines(a, b [][]string) bool { return slices.EqualFunc(a, b, slices.Equal) }

// unshare replaces every slice within v by a copy.
func unshare(v reflect.Value) {
	switch {
	case v.Kind() == reflect.Struct:
		for i := range v.NumField() {
			unshare(v.Field(i))
		}
	case v.Kind() == reflect.Slice && !v.IsNil():
		v.Set(reflect.AppendSlice(reflect.MakeSlice(v.Type(), 0, v.Len()), v))
		for i := range v.Len() {
			unshare(v.Index(i))
		}
	}
}
