package retention

import (
	"testing"
	"time"
)

func TestDecide(t *testing.T) {
	start := time.Unix(1_800_000_000, 0)
	// One backup an hour: g is good, d damaged, h held. K is kept.
	for _, c := range []struct {
		backups string
		policy  Policy
		nowHour int
		want    string
	}{
		{"ggggg", Policy{Keep: 2}, 4, "...KK"},
		{"ggggg", Policy{}, 4, "KKKKK"},
		{"ggggg", Policy{KeepFor: 3 * time.Hour}, 4, "..KKK"},
		{"ggggg", Policy{KeepFor: 3 * time.Hour}, 1000, "..KKK"},
		{"ggggg", Policy{KeepFor: time.Second}, 1000, "....K"},
		{"ggggg", Policy{Keep: 4, KeepFor: 2 * time.Hour}, 4, ".KKKK"},
		{"ggggg", Policy{Keep: 1, KeepFor: 2 * time.Hour}, 4, "...KK"},
		{"hgggg", Policy{Keep: 1}, 4, "K...K"},
		{"dgdgd", Policy{Keep: 2}, 4, ".KKKK"},
		{"ggddd", Policy{KeepFor: time.Second}, 4, ".KKKK"},
		{"ggggg", Policy{Keep: 2}, 2, ".KKKK"},
	} {
		var backups []Backup
		for i, kind := range c.backups {
			b := Backup{Time: start.Add(time.Duration(i) * time.Hour)}
			switch kind {
			case 'd':
				b.Damage = "missing"
			case 'h':
				b.Hold = "collapse"
			}
			backups = append(backups, b)
		}
		got := ""
		for _, d := range Decide(backups, c.policy, start.Add(time.Duration(c.nowHour)*time.Hour)) {
			got += map[bool]string{true: "K", false: "."}[d.Keep]
			if d.Reason == "" {
				t.Errorf("%+v: no reason", c)
			}
		}
		if got != c.want {
			t.Errorf("%+v: got %s", c, got)
		}
	}
}

func TestCollapsed(t *testing.T) {
	for counts, want := range map[[2]int64]bool{{1000, 0}: true, {1000, 499}: true, {1000, 500}: false, {3, 0}: true,
		{8, 2}: false, {0, 0}: false, {0, 100}: false, {1 << 62, 1}: true} {
		if Collapsed(counts[0], counts[1], 50) != want {
			t.Errorf("%v: want %v", counts, want)
		}
	}
	if Collapsed(1000, 0, 100) {
		t.Error("nothing falls by more than 100%")
	}
}

func TestEveryKeptSecondKeepsItsBase(t *testing.T) {
	start := time.Unix(1_800_000_000, 0)
	bases := []Backup{{Time: start}, {Time: start.Add(10 * time.Hour)}, {Time: start.Add(20 * time.Hour), Damage: "missing"}, {Time: start.Add(30 * time.Hour)}}
	for nowHour, want := range map[int]string{30: ".KKK", 14: "KKKK", 15: ".KKK", 34: ".KKK", 35: "...K", 9000: "...K"} {
		got := ""
		for _, d := range DecideBases(bases, 5*time.Hour, start.Add(time.Duration(nowHour)*time.Hour)) {
			got += map[bool]string{true: "K", false: "."}[d.Keep]
		}
		if got != want {
			t.Errorf("at hour %d: got %s, want %s", nowHour, got, want)
		}
	}
}
