package testprocess

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
)

// LastRelease is the commit whose nodes and SDK today's must work with.
const LastRelease = "26a21af9a48577f01f5b2d6fb9a090ef3bffe9c1"

var errNoHistory = errors.New("building the last release takes git, and a clone with the project's history")

// releasedTree returns a directory with the tree of LastRelease. Its directory
// overlay, if one is named, is as it is today in root.
func releasedTree(root, scratch, overlay string) (string, error) {
	if _, err := runTool(root, "git", "cat-file", "-e", LastRelease+"^{commit}"); err != nil {
		return "", fmt.Errorf("%w: %w", errNoHistory, err)
	}
	caches, err := os.UserCacheDir()
	if overlay != "" || err != nil || os.MkdirAll(caches, 0o750) != nil {
		dir := filepath.Join(scratch, "source")
		return dir, unpackRelease(root, dir, overlay)
	}
	// Go's build cache knows a package by its directory, so this one is kept.
	kept := filepath.Join(caches, "hearth-release-"+LastRelease)
	if _, err := os.Stat(kept); err == nil {
		return kept, nil
	}
	fresh, err := os.MkdirTemp(caches, "hearth-release-")
	if err != nil {
		return "", err
	}
	defer os.RemoveAll(fresh)
	if err := unpackRelease(root, fresh, ""); err != nil {
		return "", err
	}
	if err := os.Rename(fresh, kept); !errors.Is(err, os.ErrExist) { // Another test may have been quicker.
		return kept, err
	}
	return kept, nil
}

func unpackRelease(root, dir, overlay string) error {
	archive, err := runTool(root, "git", "archive", "--format=zip", "-0", LastRelease)
	if err != nil {
		return err
	}
	tree, err := zip.NewReader(bytes.NewReader(archive), int64(len(archive)))
	if err != nil {
		return err
	}
	if err := os.CopyFS(dir, tree); err != nil || overlay == "" {
		return err
	}
	if err := os.RemoveAll(filepath.Join(dir, overlay)); err != nil {
		return err
	}
	return os.CopyFS(filepath.Join(dir, overlay), os.DirFS(filepath.Join(root, overlay)))
}
