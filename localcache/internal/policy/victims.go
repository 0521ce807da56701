package policy

const (
	// sampleSize is how many entries of the main area compete to be the victim.
	sampleSize = 16
	// drawSize is the most entries that one draw is expected to give.
	drawSize = 7
	// sampleDraws ends the search for them, provided that it has found one.
	sampleDraws = 12
	// looksPerEviction is how many entries a search may look at for each eviction that its victim
	// is then offered to, since each look costs a cache miss.
	looksPerEviction = 4
	// lostTicks is the age at which an entry counts as in the main area whatever it says. The
	// window loses track of an entry that it takes for another with the same ID.
	lostTicks = 2 * windowTicks
)

// victims finds the entries of the main area that are worth least.
type victims struct {
	last   Entry
	found  bool
	offers int // left to the last search's result
	sample []Entry

	ages    [64]uint16 // of the entries last seen
	sampled uint
}

// next returns the last victim again if it has survived and lain unused.
func (v *victims) next(store Store, spare ID, now Epoch, lateReads bool) (Entry, bool) {
	if v.offers--; v.offers > 0 && v.last.ID != spare {
		if !v.found {
			return Entry{}, false
		}
		if u, stored := store.Usage(v.last.ID); stored && u == v.last.Usage {
			return v.last, true
		}
	}
	lowest, seen, looks := 0, 0, 0
	for i := 0; seen < sampleSize && i < sampleDraws*4 && (seen == 0 || i < sampleDraws); {
		i += v.draw(store, sampleSize-seen)
		looks += len(v.sample)
		for _, e := range v.sample {
			age := e.Usage.age(now)
			if !e.Usage.InMain() && age < lostTicks || e.ID == spare {
				continue
			}
			if worth := e.Usage.worth(now, lateReads); seen == 0 || worth < lowest {
				v.last, lowest = e, worth
			}
			seen++
			v.ages[v.sampled%uint(len(v.ages))] = uint16(age)
			v.sampled++
		}
	}
	v.found, v.offers = seen > 0, looks/looksPerEviction
	return v.last, v.found
}

// draw refills the sample and returns the number of draws. A BatchStore makes at once the fewest
// that could give the wanted entries.
func (v *victims) draw(store Store, wanted int) int {
	batch, ok := store.(BatchStore)
	if !ok {
		v.sample = store.Sample(v.sample[:0])
		return 1
	}
	draws := (wanted + drawSize - 1) / drawSize
	v.sample = batch.SampleMany(v.sample[:0], draws)
	return draws
}

// olderThan estimates the share of the main area that has lain unused for at least age ticks.
func (v *victims) olderThan(age int) float64 {
	ages, older := v.ages[:min(v.sampled, uint(len(v.ages)))], 0
	for _, a := range ages {
		if int(a) > age {
			older++
		}
	}
	return float64(older) / float64(max(len(ages), 1))
}
