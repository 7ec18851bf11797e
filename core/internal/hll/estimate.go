package hll

import "math"

// Add counts one element in.
func (r *Registers) Add(element []byte) {
	index, rank := position(element)
	r[index] = max(r[index], rank)
}

// Count estimates the number of distinct elements. It is the improved estimator
// of Otmar Ertl, "New cardinality estimation algorithms for HyperLogLog sketches".
func (r *Registers) Count() uint64 {
	var withRank [1 << rankBits]float64
	for _, rank := range r {
		withRank[rank]++
	}
	denominator := Size * saturatedShare(1-withRank[maxRank]/Size)
	for rank := maxRank - 1; rank > 0; rank-- {
		denominator = (denominator + withRank[rank]) / 2
	}
	denominator += Size * emptyShare(withRank[0]/Size)
	return uint64(math.Round(min(Size*Size/(2*math.Ln2)/denominator, 1<<62)))
}

// emptyShare is the paper's σ: x + Σ x^(2^k) 2^(k-1).
func emptyShare(x float64) float64 {
	if x == 1 {
		return math.Inf(1)
	}
	sum := x
	for power, weight := x*x, 1.0; sum+power*weight != sum; power, weight = power*power, 2*weight {
		sum += power * weight
	}
	return sum
}

// saturatedShare is the paper's τ: (1 - x - Σ (1 - x^(2^-k))² 2^-k) / 3.
func saturatedShare(x float64) float64 {
	if x == 0 || x == 1 {
		return 0
	}
	sum := 1 - x
	for root, weight := math.Sqrt(x), 0.5; ; root, weight = math.Sqrt(root), weight/2 {
		term := (1 - root) * (1 - root) * weight
		if sum-term == sum {
			return sum / 3
		}
		sum -= term
	}
}
