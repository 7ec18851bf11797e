// Package folders starts the binary on data folders in every state: written by
// Redis, in an old layout, torn, damaged, edited, copied or already in use.
package folders
