package main

import (
	"fmt"
	"runtime"
	"slices"
	"strconv"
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
	megabytes          = unit{name: "MB"}
	percent            = unit{name: "%"}
)

func printHeading(peer string, rounds int, scale float64) {
	fmt.Printf("Peer: %s\n%d cores, scale %g. Medians of %d rounds, with the lowest and highest.\n\n", peer, runtime.NumCPU(), scale, rounds)
	fmt.Println("| work | Holdfast | peer | ratio |\n|---|---|---|---|")
}

// printRows takes the figures of each round.
func printRows(ours, theirs [][]figure) {
	for i, first := range ours[0] {
		our, ourText := summarize(ours, i)
		their, theirText := summarize(theirs, i)
		ratio := fmt.Sprintf("%.2f×", our/their)
		if first.unit.speed {
			ratio = fmt.Sprintf("%.2f× as fast", their/our)
		} else if their == 0 {
			ratio = ""
		}
		fmt.Printf("| %s | %s | %s | %s |\n", first.work, ourText, theirText, ratio)
	}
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
