package workload

// WriteFirst returns seeded workloads that write a key before they read it. The
// percentage in a name is the delay until the read, in new keys, as a share of the capacity.
// A read also renews a key under LRU, which so keeps every job result only up to 50%.
func WriteFirst() []Trace {
	const c, length = 5000, 400_000
	g := newGenerator(14)
	jobs := func(delay int) stream { return g.followUp(Write, Read, g.after(1, delay)) }
	hot := func() stream { return g.each(Load, zipf(g.Rand, 10*c, 0.9)) }
	sessions := func() stream { return g.followUp(Write, Read, g.visits(5, c/10)) }
	limits := func() stream { return g.followUp(Load, Load, g.within(10, c/2)) }
	return []Trace{
		jobs(c/20).trace("jobs 5%", length, c),
		jobs(c/4).trace("jobs 25%", length, c),
		jobs(c*48/100).trace("jobs 48%", length, c),
		jobs(c*48/100).trace("jobs 48%, three fills", 6*c, c),
		g.followUp(Write, Read, g.after(0.05, c*9/10)).trace("jobs 90%, one in 20 read", length, c),
		g.followUp(Write, Take, g.after(0.7, c*8/10)).trace("tokens 80%", length, c),
		g.batches(c*9/10).trace("batches 90%", length, c),
		sessions().trace("sessions", length, c),
		g.sometimes(0.3, Write, sessions()).trace("sessions, rewritten", length, c),
		limits().trace("rate limits", length, c),
		g.followUp(Write, Read, g.within(20, c*6/10)).trace("busy, then dead", length, c),
		g.mix(0.5, hot(), jobs(c/200)).trace("zipf + jobs 0.5%", length, c),
		g.mix(0.5, hot(), jobs(c/5)).trace("zipf + jobs 20%", length, c),
		g.mix(0.5, hot(), sessions()).trace("zipf + sessions", length, c),
		g.mix(0.5, hot(), g.newKeys(Write)).trace("zipf + unread writes", length, c),
		g.sometimes(0.2, Write, g.each(Read, zipf(g.Rand, 10*c, 0.9))).trace("zipf, plain misses", length, c),
		phases(length/6, hot(), jobs(c*4/10)).trace("zipf, then jobs 40%", length, c),
		phases(length/6, g.each(Load, loop(0, c*3/2)), sessions()).trace("loop, then sessions", length, c),
		phases(length/6, hot(), limits()).trace("zipf, then rate limits", length, c),
		phases(length/6, jobs(c/50), jobs(c*45/100)).trace("jobs 2%, then 45%", length, c),
	}
}
