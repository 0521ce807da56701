// Package secret makes cluster secrets and tokens, and knows a placeholder from one.
package secret

import (
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// New returns 256 random bits, in characters that need no quoting anywhere.
func New() string {
	var bits [32]byte
	rand.Read(bits[:])
	return hex.EncodeToString(bits[:])
}

// Ensure writes a new secret to path, for its owner's eyes only, unless a file
// is there. The file appears whole or not at all, so processes that start
// together end up with the same secret.
func Ensure(path string) (created bool, err error) {
	if info, err := os.Stat(path); err == nil {
		if info.IsDir() || info.Size() == 0 {
			return false, fmt.Errorf("%s is empty or a directory; remove it, or name another file", path)
		}
		return false, nil
	}
	draft, err := os.CreateTemp(filepath.Dir(path), ".secret-*")
	if err != nil {
		return false, fmt.Errorf("cannot write %s: %w", path, errors.Unwrap(err))
	}
	defer os.Remove(draft.Name())
	_, err = fmt.Fprintln(draft, New())
	if err := errors.Join(err, draft.Sync(), draft.Close()); err != nil {
		return false, err
	}
	err = os.Link(draft.Name(), path)
	if errors.Is(err, fs.ErrExist) {
		return false, nil
	}
	return err == nil, err
}
