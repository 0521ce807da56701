package wire

import "time"

// Traits say what sort of record an Entry is.
type Traits uint8

// The traits. An Entry with neither Tombstone nor Negative has a value.
const (
	Tombstone Traits = 1 << iota // the key was deleted
	Negative                     // the origin has no value
	Loaded                       // it came from the origin, and hides no write
)

// Entry is all that a node keeps under one key.
type Entry struct {
	Cache    string
	Key      string
	Value    []byte
	Metadata []byte
	Version  uint64
	Traits   Traits
	Hits     uint64

	TTL, Idle           time.Duration
	Created, LastAccess Time
	// Expires is when the record goes. Under stale_if_error that is later
	// than StaleAt, when its ttl ends.
	Expires, StaleAt Time
	RefreshAt        Time
	// PriorAge is how old the value already was at Created, which a reset of
	// the lifetimes moves. It is at most UnknownAge.
	PriorAge time.Duration
}

// UnknownAge is the PriorAge of a value that may be of any age.
const UnknownAge = MaxLifetime

// HasValue reports whether e is neither a tombstone nor negative.
func (e *Entry) HasValue() bool { return e.Traits&(Tombstone|Negative) == 0 }

// Receipt is the outcome of a write, kept to answer a repeat of it.
type Receipt struct {
	Writer, Seq, Floor uint64
	Status             Status
	Marks              Marks
	Number             int64
	// Old is the value that the write replaced, if it asked for it.
	Old []byte
	// Age is how long ago the writer last wrote, in a snapshot.
	Age time.Duration
}

// ChangeKind says what a Change does. The numbers are part of the protocol.
type ChangeKind uint8

// The kinds of Change. The first four are steps of a partition's history:
// each has the next Version, and is acknowledged.
const (
	ChangePut      ChangeKind = 1 // store the entry
	ChangeNothing  ChangeKind = 2 // keep only the receipt
	ChangeFlush    ChangeKind = 3 // delete all of Cache
	ChangeForget   ChangeKind = 4 // doubt the buckets of Cache that have a bit in Hits; keep there only keys whose Hash is in Value
	ChangeTouch    ChangeKind = 5 // take over Hits and LastAccess
	ChangeRestore  ChangeKind = 6 // store an entry that the backup missed
	ChangeExpiring ChangeKind = 7 // the next holder owes watchers this entry's expiry
	ChangeMark     ChangeKind = 8 // Cache now reflects all that its origin committed before Created
)

// Change is what a holder sends to its backups.
type Change struct {
	Partition int
	Kind      ChangeKind
	Entry
	Receipt Receipt
}

// Change adds c, with its times moved onto the receiver's clock. Its value
// must not change until it has been sent.
func (b *Buffer) Change(c *Change, offset time.Duration) {
	out := appendInt(b.open(KindChange, len(c.Key)+len(c.Metadata)+len(c.Receipt.Old)+copied(c.Value, true)), 1, c.Partition)
	out = appendInt(out, 2, c.Kind)
	out = appendFixed(out, 3, c.Version)
	out = appendBytes(out, 4, c.Cache)
	out = appendBytes(out, 5, c.Key)
	out = appendInt(out, 7, c.Traits)
	out = appendFixed(out, 8, c.Created.Shift(offset))
	out = appendFixed(out, 9, c.LastAccess.Shift(offset))
	out = appendFixed(out, 10, c.Expires.Shift(offset))
	out = appendInt(out, 11, c.TTL)
	out = appendInt(out, 16, c.Idle)
	out = appendInt(out, 17, c.Hits)
	out = appendBytes(out, 18, c.Metadata)
	out = appendFixed(out, 19, c.StaleAt.Shift(offset))
	out = appendFixed(out, 20, c.RefreshAt.Shift(offset))
	out = appendInt(out, 25, c.PriorAge)
	if r := &c.Receipt; r.Writer != 0 {
		out = appendFixed(out, 12, r.Writer)
		out = appendInt(out, 13, r.Seq)
		out = appendInt(out, 14, r.Floor)
		out = appendInt(out, 15, r.Marks)
		out = appendInt(out, 21, r.Status)
		out = appendInt(out, 22, r.Number)
		out = appendBytes(out, 23, r.Old)
		out = appendInt(out, 24, r.Age)
	}
	b.close(out, 6, c.Value, true)
}

// Decode replaces c with the change in data.
func (c *Change) Decode(data []byte) error {
	*c = Change{}
	f := Walk(data)
	for f.Next() {
		switch f.Number {
		case 1:
			c.Partition = f.index()
		case 2:
			c.Kind = ChangeKind(f.small())
		case 3:
			c.Version = f.value
		case 4:
			c.Cache = f.text()
		case 5:
			c.Key = f.text()
		case 6:
			c.Value = f.Bytes
		case 7:
			c.Traits = Traits(f.value) & (Tombstone | Negative | Loaded)
		case 8:
			c.Created = Time(f.value)
		case 9:
			c.LastAccess = Time(f.value)
		case 10:
			c.Expires = Time(f.value)
		case 11:
			c.TTL = f.duration()
		case 16:
			c.Idle = f.duration()
		case 17:
			c.Hits = f.value
		case 18:
			c.Metadata = f.Bytes
		case 19:
			c.StaleAt = Time(f.value)
		case 20:
			c.RefreshAt = Time(f.value)
		case 25:
			c.PriorAge = time.Duration(min(f.value, uint64(UnknownAge)))
		default:
			c.Receipt.decodeField(&f)
		}
	}
	if len(c.Cache) > MaxCacheName || len(c.Key) > MaxKey || len(c.Metadata) > MaxEncodedMetadata || c.TTL < 0 || c.Idle < 0 {
		return ErrMalformed
	}
	return f.Err()
}

func (r *Receipt) decodeField(f *Fields) {
	switch f.Number {
	case 12:
		r.Writer = f.value
	case 13:
		r.Seq = f.value
	case 14:
		r.Floor = f.value
	case 15:
		r.Marks = Marks(f.value)
	case 21:
		r.Status = Status(f.small())
	case 22:
		r.Number = int64(f.value)
	case 23:
		r.Old = f.Bytes
	case 24:
		r.Age = f.duration()
	}
}
