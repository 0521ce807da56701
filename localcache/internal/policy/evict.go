package policy

const (
	// establishedFrequency is that from which an entry counts as popular.
	establishedFrequency = 4
	// deadTicks is the age from which an entry gives way to any other.
	deadTicks = 32 * ticksPerFill
	// reprieveTicks is the age from which an entry gets no reprieve.
	reprieveTicks = 4 * ticksPerFill
	// maxPromotions bounds the entries that pass to the main area unopposed in one eviction.
	maxPromotions = 4096
	// maxRecords, times the entries, bounds the length of the window.
	maxRecords = 1.25
)

// Choose returns the entry to evict, which is not spare, or false if it has found none.
func (p *Policy) Choose(spare ID) (Entry, bool) {
	for p.scan.ahead -= scanPace; p.scan.cursor != 0 && p.scan.ahead < 0; {
		p.queueScanned()
	}
	all, inMain := p.store.Len()
	p.balance.entries = float64(max(all, 1)) // a lowered bound evicts with no tick passing
	p.learn(all, inMain)
	excess := all - inMain - p.balance.target()

	var victim Entry
	hasVictim := false
	if inMain > 0 {
		victim, hasVictim = p.victims.next(p.store, spare, p.now, p.delays.tooLong)
	}
	if hasVictim && (excess < 0 || p.window.len == 0 || p.worthless(victim.Usage)) {
		return victim, true
	}
	for room := min(excess-p.balance.slack(), maxPromotions); ; room-- {
		candidate, ok := p.pop(spare)
		if !ok {
			return victim, hasVictim
		}
		p.balance.left(candidate.Usage)
		switch {
		case candidate.Usage&unread != 0 && !p.delays.tooLong:
			return candidate, true
		case room > 0:
			p.store.Promote(candidate.ID)
		case hasVictim && p.displaces(candidate.Usage, victim.Usage):
			p.store.Promote(candidate.ID)
			return victim, true
		default:
			return candidate, true
		}
	}
}

// Reprieve sends an entry that Choose has just returned through the window once more, and reports
// whether it has. It refuses one of the main area, and one that has long lain unused.
func (p *Policy) Reprieve(e Entry) bool {
	if e.Usage.InMain() || e.Usage.age(p.now) >= reprieveTicks {
		return false
	}
	p.window.push(e.ID, p.now.tick())
	return true
}

// worthless reports whether an entry of the main area should go even if the window is too large.
func (p *Policy) worthless(u Usage) bool {
	switch age := u.age(p.now); {
	case !u.expendable(p.now, p.delays.tooLong):
		return age >= deadTicks
	case p.delays.tooLong:
		return u&reused != 0 || p.delays.overdue(age)
	default:
		return age >= int(p.now.tick()-p.window.front())
	}
}

// displaces reports whether the candidate from the window is worth more than the victim.
func (p *Policy) displaces(candidate, victim Usage) bool {
	// In a loop, the candidate has just had its turn and the victim is about to. Each sign of
	// one gives the victim the benefit of a use.
	bar := victim.frequency(p.now)
	if bar >= establishedFrequency {
		bar++
	}
	if !p.balance.recencyPays() {
		bar++
	}
	return candidate.frequency(p.now) > bar
}

// pop takes the least recently used entry off the window.
func (p *Policy) pop(spare ID) (Entry, bool) {
	// Readers could keep using each entry again, so one turn of the window is the limit.
	for turn := p.window.len; p.window.len > 0; turn-- {
		if e, ok := p.step(spare, turn > 0); ok {
			return e, true
		}
	}
	return Entry{}, false
}

// step takes the oldest record off the window, and returns its entry unless that has left, or has
// been used since.
func (p *Policy) step(spare ID, requeue bool) (Entry, bool) {
	if ids := p.window.upcoming(); len(ids) > 1 {
		p.Prefetch(ids)
		if batch, ok := p.store.(BatchStore); ok {
			batch.Prefetch(ids)
		}
	}
	queued := p.window.front()
	id := p.window.pop()
	switch u, stored := p.store.Usage(id); {
	case !stored:
		p.delays.timely += removedWeight
	case u.InMain():
	case id == spare:
		p.store.Promote(id)
	case u&reused != 0 && requeue:
		p.balance.unused = 0
		p.delays.timely++
		p.window.push(id, p.store.Requeue(id).lastUse())
	case u&reused == 0 && u.age(p.now) < int(p.now.tick()-queued):
		// The key was removed and written again, and has a newer record.
	default:
		return Entry{id, u}, true
	}
	return Entry{}, false
}

// Trim is called after each insert. It bounds the window, in which keys that were deleted or have
// expired leave their records behind.
func (p *Policy) Trim() {
	for i := 0; i < 2 && p.window.len > int(p.balance.entries*maxRecords)+1; i++ {
		if e, ok := p.step(NoID, true); ok {
			p.store.Promote(e.ID)
		}
	}
}
