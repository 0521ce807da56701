package wire

// Heartbeat shows life and relates the two ends' clocks.
type Heartbeat struct {
	Clock Time
	// Echo is the latest Clock that the sender has had from the receiver.
	Echo Time
	// Ping asks for a Heartbeat in return.
	Ping bool
}

// Heartbeat adds h.
func (b *Buffer) Heartbeat(h Heartbeat) {
	out := appendFixed(appendFixed(b.open(KindHeartbeat, 0), 1, h.Clock), 2, h.Echo)
	if h.Ping {
		out = appendInt(out, 3, 1)
	}
	b.close(out, 0, nil, false)
}

// Decode replaces h with the heartbeat in data.
func (h *Heartbeat) Decode(data []byte) error {
	*h = Heartbeat{}
	f := Walk(data)
	for f.Next() {
		switch f.Number {
		case 1:
			h.Clock = Time(f.value)
		case 2:
			h.Echo = Time(f.value)
		case 3:
			h.Ping = f.value != 0
		}
	}
	return f.Err()
}

// Part is a piece of a frame that is too large to be sent whole.
type Part struct {
	Total int
	Data  []byte
}

// Part adds p, whose data must not change until it has been sent.
func (b *Buffer) Part(p Part) {
	b.close(appendInt(b.open(KindPart, copied(p.Data, true)), 1, p.Total), 2, p.Data, true)
}

// Decode replaces p with the part in data.
func (p *Part) Decode(data []byte) error {
	*p = Part{}
	f := Walk(data)
	for f.Next() {
		switch f.Number {
		case 1:
			p.Total = f.index()
		case 2:
			p.Data = f.Bytes
		}
	}
	return f.Err()
}

// Event adds e for a watch. Shared is as in a Response.
func (b *Buffer) Event(e *Event, watch uint64, shared bool) {
	out := appendInt(b.open(KindEvent, len(e.Key)+copied(e.Value, shared)), 1, watch)
	out = appendInt(out, 2, e.Kind)
	out = appendInt(out, 3, e.Partition)
	out = appendFixed(out, 4, e.Order)
	out = appendBytes(out, 5, e.Key)
	out = appendFixed(out, 7, e.Version)
	b.close(out, 6, e.Value, shared)
}

// Decode replaces e with the event in data.
func (e *Event) Decode(data []byte) error {
	*e = Event{}
	f := Walk(data)
	for f.Next() {
		switch f.Number {
		case 1:
			e.Watch = f.value
		case 2:
			e.Kind = EventKind(f.small())
		case 3:
			e.Partition = f.index()
		case 4:
			e.Order = f.value
		case 5:
			e.Key = f.text()
		case 6:
			e.Value = f.Bytes
		case 7:
			e.Version = f.value
		}
	}
	return f.Err()
}

// Invalidation adds i.
func (b *Buffer) Invalidation(i Invalidation) { b.pair(KindInvalidation, i.Partition, i.Buckets) }

// Decode replaces i with the invalidation in data.
func (i *Invalidation) Decode(data []byte) (err error) {
	i.Partition, i.Buckets, err = decodePair(data)
	return err
}

// Ack says that a backup has a partition up to Version.
type Ack struct {
	Partition int
	Version   uint64
}

// Ack adds a.
func (b *Buffer) Ack(a Ack) { b.pair(KindAck, a.Partition, a.Version) }

// Decode replaces a with the ack in data.
func (a *Ack) Decode(data []byte) (err error) {
	a.Partition, a.Version, err = decodePair(data)
	return err
}

func (b *Buffer) pair(kind Kind, partition int, n uint64) {
	b.close(appendFixed(appendInt(b.open(kind, 0), 1, partition), 2, n), 0, nil, false)
}

func decodePair(data []byte) (partition int, n uint64, err error) {
	f := Walk(data)
	for f.Next() {
		switch f.Number {
		case 1:
			partition = f.index()
		case 2:
			n = f.value
		}
	}
	return partition, n, f.Err()
}
