package savefile

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

const (
	savedName = "entries"
	// partName is the file while it is written or read. One that a crash has left is never used.
	partName = "entries.part"
	lockName = "lock"
)

// ErrInUse means that another node has opened the directory.
var ErrInUse = errors.New("another node is using it")

// Dir is the directory of one node's file.
type Dir struct {
	path string
	lock *os.File
}

// Open makes the directory if it is missing, and keeps other nodes out of it until Close.
func Open(path string) (*Dir, error) {
	if err := os.MkdirAll(path, 0o700); err != nil {
		return nil, err
	}
	file, err := os.OpenFile(filepath.Join(path, lockName), os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, err
	}
	d := &Dir{path: path, lock: file}
	if err = lock(file); err == nil {
		err = d.clearPart()
	}
	if err != nil {
		d.Close()
		return nil, err
	}
	return d, nil
}

// clearPart removes what a crash has left. It makes that file first, to learn now
// if the directory may not be changed. A disk that is full may have room later.
func (d *Dir) clearPart() error {
	if file, err := d.createPart(); err == nil {
		_ = file.Close()
	} else if errors.Is(err, fs.ErrPermission) {
		return err
	}
	if err := os.Remove(d.part()); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// Close lets another node have the directory.
func (d *Dir) Close() { _ = d.lock.Close() }

// File returns the path of the saved file.
func (d *Dir) File() string { return filepath.Join(d.path, savedName) }

func (d *Dir) part() string { return filepath.Join(d.path, partName) }

func (d *Dir) createPart() (*os.File, error) {
	return os.OpenFile(d.part(), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
}

// Save has write make the file, which appears whole or not at all. It gives up when ctx ends.
func (d *Dir) Save(ctx context.Context, write func(io.Writer) error) error {
	file, err := d.createPart()
	if err != nil {
		return err
	}
	if err = write(cancellable{ctx, file}); err == nil {
		err = file.Sync()
	}
	if err = errors.Join(err, file.Close()); err == nil {
		err = d.rename(d.part(), d.File())
	}
	if err != nil {
		_ = os.Remove(d.part()) // or else by the next Open
	}
	return err
}

// Take gives the file to read, and removes it. Its name is gone for good before
// read begins, so that no crash can have it used twice. If read fails because ctx
// has ended, nothing of it may be used, and the file is put back. With no file,
// the error is an fs.ErrNotExist.
func (d *Dir) Take(ctx context.Context, read func(io.Reader) error) error {
	if err := d.rename(d.File(), d.part()); err != nil {
		return err
	}
	file, err := os.Open(d.part())
	if err == nil {
		err = read(cancellable{ctx, file})
		_ = file.Close()
	}
	if ctx.Err() != nil && errors.Is(err, ctx.Err()) {
		return errors.Join(err, d.rename(d.part(), d.File()))
	}
	return errors.Join(err, os.Remove(d.part()))
}

func (d *Dir) rename(from, to string) error {
	if err := os.Rename(from, to); err != nil {
		return err
	}
	return syncDir(d.path)
}

// cancellable is a file that fails once its context has ended.
type cancellable struct {
	ctx  context.Context
	file *os.File
}

func (c cancellable) Read(p []byte) (int, error) {
	if err := c.ctx.Err(); err != nil {
		return 0, err
	}
	return c.file.Read(p)
}

func (c cancellable) Write(p []byte) (int, error) {
	if err := c.ctx.Err(); err != nil {
		return 0, err
	}
	return c.file.Write(p)
}
