package sdk

import "errors"

// These errors keep their identity across the plugin connection: test for them
// with errors.Is. Of any other error, only the text and [IsPermanent] cross.
var (
	// ErrNotFound means that a target has no object of that name. Wrap it to
	// add the name.
	ErrNotFound = errors.New("not found")

	// ErrInterrupted means that the process at the other end died, or was down,
	// during a call. The call may or may not have taken effect, and is worth
	// making again. Plugins do not return it themselves.
	ErrInterrupted = errors.New("plugin call interrupted")
)

type permanentError struct{ error }

func (e permanentError) Unwrap() error { return e.error }

// Permanent marks err as not worth a retry, like a refused password or a wrong
// host key. The text stays the same. Permanent(nil) is nil.
func Permanent(err error) error {
	if err == nil {
		return nil
	}
	return permanentError{err}
}

// IsPermanent reports whether err, or an error that it wraps, was marked by
// [Permanent] or is [ErrNotFound].
func IsPermanent(err error) bool {
	var marked permanentError
	return errors.As(err, &marked) || errors.Is(err, ErrNotFound)
}
