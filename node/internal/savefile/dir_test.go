//go:build unix

package savefile

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// openSaved returns a new directory whose file says "saved".
func openSaved(t *testing.T) *Dir {
	t.Helper()
	d, err := Open(filepath.Join(t.TempDir(), "made", "here"))
	must(t, err)
	t.Cleanup(d.Close)
	must(t, d.Save(t.Context(), func(to io.Writer) error {
		_, err := io.WriteString(to, "saved")
		return err
	}))
	return d
}

func take(ctx context.Context, d *Dir) (content []byte, err error) {
	err = d.Take(ctx, func(from io.Reader) (err error) {
		content, err = io.ReadAll(from)
		return err
	})
	return content, err
}

func expectOnlyTheLock(t *testing.T, d *Dir) {
	t.Helper()
	if files, err := os.ReadDir(d.path); err != nil || len(files) != 1 || files[0].Name() != lockName {
		t.Errorf("the directory has %v, %v", files, err)
	}
}

func TestFileIsPrivateAndTakenOnce(t *testing.T) {
	d := openSaved(t)
	for _, path := range []string{d.path, d.File()} {
		if info, err := os.Stat(path); err != nil || info.Mode().Perm()&0o077 != 0 {
			t.Errorf("%s is not private: %v", path, err)
		}
	}
	if content, err := take(t.Context(), d); err != nil || string(content) != "saved" {
		t.Errorf("got %q, %v", content, err)
	}
	if _, err := take(t.Context(), d); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("got %v the second time", err)
	}
	expectOnlyTheLock(t, d)
}

func TestFileIsNotUsedAgainAfterACrashWhileItIsRead(t *testing.T) {
	d := openSaved(t)
	_ = d.Take(t.Context(), func(io.Reader) error {
		d.Close()
		next, err := Open(d.path)
		must(t, err)
		defer next.Close()
		expectOnlyTheLock(t, next)
		return nil
	})
}

func TestStartThatIsGivenUpLeavesTheFile(t *testing.T) {
	d := openSaved(t)
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := take(ended, d); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
	if content, err := take(t.Context(), d); err != nil || string(content) != "saved" {
		t.Errorf("got %q, %v", content, err)
	}
}

func TestSaveThatFailsLeavesNothing(t *testing.T) {
	d, err := Open(t.TempDir())
	must(t, err)
	defer d.Close()
	err = d.Save(t.Context(), func(to io.Writer) error {
		_, _ = io.WriteString(to, "half")
		if _, err := os.Stat(d.File()); err == nil {
			t.Error("the file has its name before it is whole")
		}
		return syscall.ENOSPC
	})
	if !errors.Is(err, syscall.ENOSPC) {
		t.Errorf("got %v", err)
	}
	expectOnlyTheLock(t, d)
}

func TestDirectoryHasOneNodeAtATime(t *testing.T) {
	if _, err := Open(openSaved(t).path); !errors.Is(err, ErrInUse) {
		t.Errorf("got %v", err)
	}
}

func TestDirectoryThatHasBecomeReadOnlyIsRefused(t *testing.T) {
	if os.Geteuid() == 0 {
		t.Skip("root may write anywhere")
	}
	d := openSaved(t)
	d.Close()
	must(t, os.Chmod(d.path, 0o500))
	defer func() { must(t, os.Chmod(d.path, 0o700)) }()
	if _, err := Open(d.path); !errors.Is(err, fs.ErrPermission) {
		t.Errorf("got %v", err)
	}
}

func TestAgeOfAFileIsNeverTakenForLessThanAClockShows(t *testing.T) {
	saved := Stamp{Wall: time.Unix(1_790_000_000, 0), Uptime: time.Hour, Boot: "a"}
	for name, c := range map[string]struct {
		wall, uptime time.Duration
		boot         string
		want         time.Duration
		known        bool
	}{
		"the clocks agree":               {time.Minute, time.Minute, "a", time.Minute, true},
		"set back by less than the stop": {time.Second, time.Minute, "a", time.Minute, true},
		"set back by more":               {-time.Hour, time.Minute, "a", time.Minute, true},
		"the machine was paused":         {time.Hour, time.Minute, "a", time.Hour, true},
		"a reboot":                       {time.Minute, time.Hour, "b", time.Minute, true},
		"a reboot, and set back":         {-time.Second, time.Hour, "b", 0, false},
		"a century ahead":                {100 * 365 * 24 * time.Hour, 0, "b", 0, false},
	} {
		now := Stamp{Wall: saved.Wall.Add(c.wall), Uptime: saved.Uptime + c.uptime, Boot: c.boot}
		if got, known := now.Since(saved); got != c.want || known != c.known {
			t.Errorf("%s: got %v, %t", name, got, known)
		}
	}
}
