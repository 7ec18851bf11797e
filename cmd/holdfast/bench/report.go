package main

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// figure is one measurement.
type figure struct {
	work  string
	value float64
	unit  unit
}

type unit struct {
	name string
	// speed means that the ratio is the peer's over ours: how many times as fast.
	speed bool
}

var (
	thousandsPerSecond = unit{name: "k/s"}
	seconds            = unit{name: "s", speed: true}
	milliseconds       = unit{name: "ms"}
	nanoseconds        = unit{name: "ns"}
	byteCount          = unit{name: "B"}
	megabytes          = unit{name: "MB"}
	percent            = unit{name: "%"}
)

// printHeading starts a table that sets one contender beside others.
func printHeading(first string, others ...string) {
	fmt.Printf("\n| work | %s | %s | ratio |\n|---|---|%s\n", first, strings.Join(others, " | ratio | "), strings.Repeat("---|---|", len(others)))
}

// printRows takes each contender's figures of each round.
func printRows(contenders [][][]figure) {
	for row, first := range contenders[0][0] {
		our, text := summarize(contenders[0], row)
		cells := []string{first.work, text}
		for _, rounds := range contenders[1:] {
			their, text := summarize(rounds, row)
			cells = append(cells, text, first.unit.ratio(our, their))
		}
		fmt.Printf("| %s |\n", strings.Join(cells, " | "))
	}
}

func (u unit) ratio(ours, theirs float64) string {
	switch {
	case u.speed:
		return fmt.Sprintf("%.2f× as fast", theirs/ours)
	case theirs == 0:
		return ""
	}
	return fmt.Sprintf("%.2f×", ours/theirs)
}

func summarize(rounds [][]figure, row int) (median float64, text string) {
	var values []float64
	for _, figures := range rounds {
		values = append(values, figures[row].value)
	}
	slices.Sort(values)
	median = (values[(len(values)-1)/2] + values[len(values)/2]) / 2
	return median, fmt.Sprintf("%s %s (%s–%s)", rounded(median), rounds[0][row].unit.name, rounded(values[0]), rounded(values[len(values)-1]))
}

func rounded(value float64) string {
	decimals := 0
	if value < 10 {
		decimals = 2
	} else if value < 100 {
		decimals = 1
	}
	return strconv.FormatFloat(value, 'f', decimals, 64)
}
