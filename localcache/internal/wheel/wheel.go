// Package wheel is a hierarchical timing wheel. Setting a timer takes constant time, and
// advancing costs what falls due, however far the clock has jumped. It reads no clock:
// instants are nanoseconds from any origin, and those before it are due at once.
package wheel

import (
	"math"
	"math/bits"
)

const (
	// Never is the instant of a timer that is not set.
	Never = math.MaxInt64
	// Tick is the wheel's resolution, about 17 ms.
	Tick = 1 << tickBits

	tickBits = 24
	slotBits = 6
	slots    = 1 << slotBits
	levels   = (63 - tickBits + slotBits - 1) / slotBits
	current  = levels * slots // the list of timers whose tick has begun
)

// A Timer is embedded in its owner. The zero value is not set.
type Timer[T any] struct {
	Owner      T
	prev, next *Timer[T]
	at         int64
	list       uint16
	set        bool
}

// At returns the instant that the timer is set for, or Never.
func (t *Timer[T]) At() int64 {
	if !t.set {
		return Never
	}
	return t.at
}

// A Wheel holds timers. The zero value is empty. It is not safe for concurrent use.
//
// A timer sits at the level of the highest digit, in base 64, where its tick differs from the
// wheel's. So every timer of one level is due before any of the next.
type Wheel[T any] struct {
	tick     int64
	occupied [levels + 1]uint64
	lists    [current + 1]*Timer[T]
}

// Set moves t to the instant at. Never takes it off the wheel.
func (w *Wheel[T]) Set(t *Timer[T], at int64) {
	if t.set {
		w.unlink(t)
	}
	if t.at, t.set = at, at != Never; t.set {
		w.link(t)
	}
}

// Due advances the wheel to now and returns the owners of the timers set for then or earlier.
// Those timers stay due until they are set again.
func (w *Wheel[T]) Due(now int64) []T {
	target := max(now>>tickBits, w.tick)
	for {
		list, start := w.earliest()
		if start > target {
			break
		}
		w.tick = start
		for t := w.lists[list]; t != nil; t = w.lists[list] {
			w.unlink(t)
			w.link(t)
		}
	}
	w.tick = target
	var due []T
	for t := w.lists[current]; t != nil; t = t.next {
		if t.at <= now {
			due = append(due, t.Owner)
		}
	}
	return due
}

// Next returns when Due should next be called, or Never if the wheel is empty. That is the
// end of a tick, and at most one tick after the earliest timer still to come.
func (w *Wheel[T]) Next() int64 {
	start := w.tick
	if w.lists[current] == nil {
		if _, start = w.earliest(); start == Never {
			return Never
		}
	}
	return start<<tickBits + (Tick - 1)
}

// earliest returns the first list that is still to come and the tick at which it starts.
func (w *Wheel[T]) earliest() (list int, start int64) {
	for level, occupied := range w.occupied[:levels] {
		if occupied != 0 {
			slot, shift := bits.TrailingZeros64(occupied), level*slotBits
			return level*slots + slot, (w.tick>>shift&^(slots-1) | int64(slot)) << shift
		}
	}
	return 0, Never
}

func (w *Wheel[T]) link(t *Timer[T]) {
	list := current
	if tick := t.at >> tickBits; tick > w.tick {
		level := (bits.Len64(uint64(tick^w.tick)) - 1) / slotBits
		list = level*slots + int(tick>>(level*slotBits))%slots
	}
	t.list, t.prev, t.next = uint16(list), nil, w.lists[list]
	if t.next != nil {
		t.next.prev = t
	}
	w.lists[list] = t
	w.occupied[list/slots] |= 1 << (list % slots)
}

func (w *Wheel[T]) unlink(t *Timer[T]) {
	if t.next != nil {
		t.next.prev = t.prev
	}
	if t.prev != nil {
		t.prev.next = t.next
	} else if w.lists[t.list] = t.next; t.next == nil {
		w.occupied[t.list/slots] &^= 1 << (t.list % slots)
	}
	t.prev, t.next = nil, nil
}
