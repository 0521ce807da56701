package plan

import "iter"

// Spread chooses the members that keep the copies of a partition, so that as few
// as possible share a zone. A member with no zone shares one with nobody.
type Spread struct {
	zones           map[string]string
	copies, perZone int
	chosen          []string
}

// NewSpread takes the zone of each member that can keep a copy.
func NewSpread(zones map[string]string, copies int) *Spread {
	s := &Spread{zones: zones, copies: min(copies, len(zones))}
	sizes := map[string]int{}
	for _, zone := range zones {
		sizes[zone]++
	}
	for room := 0; room < s.copies; {
		s.perZone++
		room = sizes[""]
		for zone, size := range sizes {
			if zone != "" {
				room += min(size, s.perZone)
			}
		}
	}
	return s
}

// Copies returns how many members are chosen for each partition.
func (s *Spread) Copies() int { return s.copies }

// Choose takes the first members of a preference list that fit. The result is
// valid until the next call.
func (s *Spread) Choose(preference iter.Seq[string]) []string {
	s.chosen = s.chosen[:0]
	for name := range preference {
		if zone, available := s.zones[name]; available && s.hasRoom(zone) {
			if s.chosen = append(s.chosen, name); len(s.chosen) == s.copies {
				break
			}
		}
	}
	return s.chosen
}

func (s *Spread) hasRoom(zone string) bool {
	taken := 0
	for _, name := range s.chosen {
		if zone != "" && s.zones[name] == zone {
			taken++
		}
	}
	return taken < s.perZone
}
