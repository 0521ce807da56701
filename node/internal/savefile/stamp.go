package savefile

import (
	"time"

	"github.com/hearthcache/hearth/internal/wire"
)

// maxAge is more than a file's true age can be, and keeps times that are moved by it above zero.
const maxAge = wire.MaxLifetime / 2

// Stamp is a moment by the clocks that outlast a process.
type Stamp struct {
	Wall time.Time
	// Uptime is the time since the machine started, which nobody can set. Boot
	// names that start, and is empty if the system does not tell.
	Uptime time.Duration
	Boot   string
}

// Now reads the machine's clocks.
func Now() Stamp {
	boot, uptime := sinceBoot()
	return Stamp{Wall: time.Now().Round(0), Uptime: uptime, Boot: boot}
}

// Since returns the time since earlier, by the clock that makes it longest. It
// reports false if the clocks have gone back, or make no sense.
func (s Stamp) Since(earlier Stamp) (time.Duration, bool) {
	age := s.Wall.Sub(earlier.Wall)
	if s.Boot != "" && s.Boot == earlier.Boot {
		age = max(age, s.Uptime-earlier.Uptime)
	}
	if age < 0 || age > maxAge {
		return 0, false
	}
	return age, true
}
