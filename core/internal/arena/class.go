package arena

import "math/bits"

// Block sizes rise in steps of 4 bytes up to fineLimit, where most keys are,
// and then in eight steps per doubling.
const (
	granule     = 4
	fineLimit   = 256
	fineClasses = fineLimit / granule
	maxBlock    = 32 << 10
	classCount  = fineClasses + 7*8

	// oversize is the class of a block that has a Go slice to itself.
	oversize = classCount
)

func classOf(size int) int {
	if size <= fineLimit {
		return (size - 1) / granule
	}
	doublings := bits.Len(uint(size-1)) - 9
	step := (size-1)>>(doublings+5) - 8
	return fineClasses + doublings*8 + step
}

func classSize(class int) int {
	if class < fineClasses {
		return (class + 1) * granule
	}
	doublings, step := (class-fineClasses)/8, (class-fineClasses)%8
	return (9 + step) << (doublings + 5)
}
