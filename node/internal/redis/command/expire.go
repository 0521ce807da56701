package command

import (
	"fmt"
	"math"
	"time"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/redis/resp"
)

// unit is a unit of time, in milliseconds.
type unit int64

const (
	milliseconds unit = 1
	seconds      unit = 1000
)

func (u unit) duration() time.Duration { return time.Duration(u) * time.Millisecond }

// round converts milliseconds to the nearest number of u.
func (u unit) round(ms int64) int64 { return (ms + int64(u)/2) / int64(u) }

// lifetime returns the time from now until an amount has passed, or until the
// Unix time that it names. It fails where Redis's count of milliseconds would overflow.
func lifetime(amount int64, u unit, absolute bool, now time.Time) (ttl time.Duration, ok bool) {
	if amount > math.MaxInt64/int64(u) || amount < math.MinInt64/int64(u) {
		return 0, false
	}
	const longest = int64(wire.MaxLifetime / time.Millisecond)
	ms := max(amount*int64(u), 0)
	if absolute {
		return time.UnixMilli(min(ms, now.UnixMilli()+longest)).Sub(now), true
	}
	return time.Duration(min(ms, longest)) * time.Millisecond, ms <= math.MaxInt64-now.UnixMilli()
}

func (s *session) invalidLifetime() {
	s.out.Error("ERR invalid expire time in '" + s.name + "' command")
}

func (s *session) expireIn(ttl time.Duration) {
	if ttl > 0 {
		s.entry.Expire(ttl)
	} else {
		s.entry.Delete()
	}
}

// conditions are the options of EXPIRE.
type conditions struct{ ifEternal, ifMortal, ifLater, ifSooner bool }

func parseConditions(args [][]byte) (c conditions, failure string) {
	for _, arg := range args {
		switch {
		case resp.Is(arg, "nx"):
			c.ifEternal = true
		case resp.Is(arg, "xx"):
			c.ifMortal = true
		case resp.Is(arg, "gt"):
			c.ifLater = true
		case resp.Is(arg, "lt"):
			c.ifSooner = true
		default:
			return c, fmt.Sprintf("ERR Unsupported option %.128s", arg)
		}
	}
	switch {
	case c.ifEternal && (c.ifMortal || c.ifLater || c.ifSooner):
		failure = "ERR NX and XX, GT or LT options at the same time are not compatible"
	case c.ifLater && c.ifSooner:
		failure = "ERR GT and LT options at the same time are not compatible"
	}
	return c, failure
}

// allow compares deadlines to the millisecond, as Redis keeps them.
func (c conditions) allow(ttl, remaining time.Duration, now time.Time) bool {
	if remaining == 0 {
		return !c.ifMortal && !c.ifLater
	}
	wanted, current := unixMilli(now.Add(ttl)), unixMilli(now.Add(remaining))
	return !c.ifEternal && (!c.ifLater || wanted > current) && (!c.ifSooner || wanted < current)
}

func unixMilli(t time.Time) int64 { return t.Round(time.Millisecond).UnixMilli() }

func expire(u unit, absolute bool) func(*session, [][]byte) {
	return func(s *session, args [][]byte) {
		c, failure := parseConditions(args[2:])
		if failure != "" {
			s.out.Error(failure)
			return
		}
		amount, ok := integer(args[1], &s.out)
		if !ok {
			return
		}
		now := s.entry.Now()
		ttl, ok := lifetime(amount, u, absolute, now)
		if !ok {
			s.invalidLifetime()
			return
		}
		_, exists := s.entry.Value()
		applies := exists && c.allow(ttl, s.entry.Remaining(), now)
		// Some clients delete with a lifetime of zero, so that too must void a load.
		if applies || !exists && ttl <= 0 && c == (conditions{}) {
			s.expireIn(ttl)
		}
		s.out.Bool(applies)
	}
}

func persist(s *session, _ [][]byte) {
	mortal := s.entry.Remaining() > 0
	if mortal {
		s.entry.Persist()
	}
	s.out.Bool(mortal)
}

// The replies for an entry that has no deadline to tell.
const (
	eternal = -1
	absent  = -2
)

func timeToLive(u unit) func(State, [][]byte, *resp.Writer) {
	return func(entry State, _ [][]byte, out *resp.Writer) {
		switch {
		case !entry.Exists:
			out.Int(absent)
		case entry.Remaining == 0:
			out.Int(eternal)
		default:
			out.Int(u.round(entry.Remaining.Round(time.Millisecond).Milliseconds()))
		}
	}
}

func expireTime(u unit) func(*session, [][]byte) {
	return func(s *session, _ [][]byte) {
		switch _, exists := s.entry.Value(); {
		case !exists:
			s.out.Int(absent)
		case s.entry.Remaining() == 0:
			s.out.Int(eternal)
		default:
			s.out.Int(u.round(unixMilli(s.entry.Now().Add(s.entry.Remaining()))))
		}
	}
}
