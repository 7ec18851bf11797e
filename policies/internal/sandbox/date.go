package sandbox

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	lua "github.com/yuin/gopher-lua"
)

// dateLayouts are the conversions of os.date that Go has a layout for, in the C locale.
var dateLayouts = map[byte]string{
	'a': "Mon", 'A': "Monday", 'b': "Jan", 'B': "January", 'c': time.ANSIC, 'd': "02", 'D': "01/02/06", 'e': "_2",
	'F': time.DateOnly, 'H': "15", 'I': "03", 'j': "002", 'm': "01", 'M': "04", 'p': "PM", 'R': "15:04", 'S': "05",
	'T': time.TimeOnly, 'x': "01/02/06", 'X': time.TimeOnly, 'y': "06", 'Y': "2006", 'z': "-0700", 'Z': "MST", '%': "%",
}

// date is os.date on the caller's clock. gopher-lua's gets the day's name and the
// day of the year wrong.
func (m *machine) date(L *lua.LState) int {
	at := time.Unix(m.now.Unix(), 0)
	if L.Get(2) != lua.LNil {
		at = time.Unix(int64(L.CheckNumber(2)), 0)
	}
	format, utc := strings.CutPrefix(L.OptString(1, "%c"), "!")
	if utc {
		at = at.UTC()
	}
	if format == "*t" {
		L.Push(m.table(map[string]any{
			"year": at.Year(), "month": int(at.Month()), "day": at.Day(), "hour": at.Hour(), "min": at.Minute(), "sec": at.Second(),
			"wday": int(at.Weekday()) + 1, "yday": at.YearDay(), "isdst": at.IsDST(),
		}))
		return 1
	}
	var text strings.Builder
	for i := 0; i < len(format); i++ {
		if format[i] != '%' || i == len(format)-1 {
			text.WriteByte(format[i])
			continue
		}
		i++
		part, known := datePart(at, format[i])
		if !known {
			L.RaiseError("os.date has no conversion %%%c", format[i])
		}
		text.WriteString(part)
	}
	L.Push(lua.LString(text.String()))
	return 1
}

func datePart(at time.Time, conversion byte) (part string, known bool) {
	switch conversion {
	case 's':
		return strconv.FormatInt(at.Unix(), 10), true
	case 'u':
		return strconv.Itoa((int(at.Weekday())+6)%7 + 1), true
	case 'w':
		return strconv.Itoa(int(at.Weekday())), true
	case 'V':
		_, week := at.ISOWeek()
		return fmt.Sprintf("%02d", week), true
	}
	layout, known := dateLayouts[conversion]
	return at.Format(layout), known
}
