// Package ordered tests what a comparison of single replies cannot show about
// lists and sorted sets: blocking, what is logged, and requests of absurd size.
package ordered
