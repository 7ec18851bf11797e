package config

import (
	"reflect"
	"slices"
	"testing"
)

func TestTableAndStructAgree(t *testing.T) {
	bound := map[int]bool{}
	names := 0
	for _, d := range table {
		names += len(d.names())
		if d.field != nil {
			bound[d.field[0]] = true
		} else if d.status == working || d.status == unbuilt {
			t.Errorf("%s has no field", d.name)
		}
		if d.status != noEffect && d.summary == "" {
			t.Errorf("%s has no summary", d.name)
		}
	}
	if names != len(byName) {
		t.Errorf("%d names, of which %d differ", names, len(byName))
	}
	for i, field := range reflect.VisibleFields(reflect.TypeFor[Config]()) {
		if field.IsExported() && field.Tag.Get("directive") != "-" && !bound[i] {
			t.Errorf("%s has no directive", field.Name)
		}
	}
}

func TestDefaultFillsTypedFields(t *testing.T) {
	c := Default()
	if c.Port != 6379 || c.AutoAOFRewriteMinSize != 64<<20 || c.Persistence.Name != "auto" || !c.AOFChecksums ||
		!slices.Equal(c.Bind, []string{"*", "-::*"}) || c.Save[2] != (SavePoint{60, 10000}) ||
		c.ClientOutputBufferLimit.PubSub != (OutputLimit{32 << 20, 8 << 20, 60}) {
		t.Errorf("%+v", c)
	}
}

func TestCloneSharesNothing(t *testing.T) {
	build := func() *Config {
		c := Default()
		c.BackupTargets = []BackupTarget{{Name: "s3", Options: Options{{"region", "eu"}}}}
		return c
	}
	original := build()
	clone := original.Clone()
	if !reflect.DeepEqual(clone, original) {
		t.Fatal("the clone differs")
	}
	clone.Bind[0], clone.Save[0].Seconds, clone.BackupTargets[0].Options[0].Value = "x", 1, "us"
	lookup("activedefrag").store(clone, true)
	if !reflect.DeepEqual(original, build()) {
		t.Error("changing the clone changed the original")
	}
}
