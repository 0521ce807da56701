package ring

// shares counts the partitions that each member owns, and keeps them within bounds.
type shares struct {
	owned, least, most []int
	// spare is how many partitions are not needed to bring every member to its least.
	spare int
}

// capacity is the most partitions that one of n equal members may own. The
// constant term matters in large clusters, where shares are small and so vary
// more: a tighter bound there would shuffle many partitions at each change.
func capacity(n int) int { return Partitions*105/(100*n) + 3 }

// newShares bounds shares from below too, unless all weights are 1. A light
// member's share would otherwise make up for the excess of all the heavy ones.
func newShares(weights []int) *shares {
	n, total := len(weights), 0
	for _, weight := range weights {
		total += weight
	}
	s := &shares{owned: make([]int, n), least: make([]int, n), most: make([]int, n), spare: Partitions}
	for m, weight := range weights {
		if total == n {
			s.most[m] = capacity(n)
			continue
		}
		due := Partitions * weight / total
		margin := max(due*5/100, 4)
		s.least[m], s.most[m] = max(due+1-margin, 0), due+margin // due was rounded down
		s.spare -= s.least[m]
	}
	return s
}

// take gives a member one more partition, if the bounds allow.
func (s *shares) take(member int) bool {
	if s.owned[member] >= s.least[member] {
		if s.spare == 0 || s.owned[member] == s.most[member] {
			return false
		}
		s.spare--
	}
	s.owned[member]++
	return true
}
