package loadgen

import (
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// ticker is a timerfd. In an idle process Go's timers fire up to a millisecond
// late on Linux, which is many times the latency being measured.
type ticker struct {
	start time.Time
	file  *os.File
	count [8]byte
}

func newTicker(period time.Duration) (*ticker, error) {
	fd, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	if err != nil {
		return nil, os.NewSyscallError("timerfd_create", err)
	}
	t := &ticker{file: os.NewFile(uintptr(fd), "timerfd")}
	every := unix.NsecToTimespec(period.Nanoseconds())
	t.start = time.Now()
	if err := unix.TimerfdSettime(fd, 0, &unix.ItimerSpec{Interval: every, Value: every}, nil); err != nil {
		t.close()
		return nil, os.NewSyscallError("timerfd_settime", err)
	}
	return t, nil
}

func (t *ticker) wait() error {
	_, err := t.file.Read(t.count[:])
	return err
}

func (t *ticker) close() { t.file.Close() }
