package disk

import "path/filepath"

// HolderFile names the file whose one line says which strategy holds the current
// data of an instance. It exists only once a strategy that is not built in has
// been used in dir.
func HolderFile(dir, dbFilename string) string {
	return filepath.Join(dir, dbFilename+".strategy")
}
