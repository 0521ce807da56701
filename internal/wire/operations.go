package wire

import "time"

// Request adds r under id, with its times moved onto the receiver's clock.
func (b *Buffer) Request(r *Request, id uint64, offset time.Duration) {
	out := appendInt(b.open(KindRequest, len(r.Key)+len(r.Metadata)+len(r.Value)), 1, id)
	out = appendInt(out, 2, r.Op)
	out = appendInt(out, 3, r.Flags)
	out = appendBytes(out, 4, r.Cache)
	out = appendBytes(out, 5, r.Key)
	out = appendInt(out, 14, r.Hops)
	if r.Op != OpGet {
		out = appendFixed(out, 7, r.Writer)
		out = appendInt(out, 8, r.Seq)
		out = appendInt(out, 9, r.Floor)
		out = appendFixed(out, 10, r.Born.Shift(offset))
		out = appendInt(out, 11, r.TTL)
		out = appendInt(out, 12, r.Idle)
		out = appendFixed(out, 13, r.Version)
		out = appendInt(out, 16, r.Delta)
		out = appendBytes(out, 17, r.Metadata)
		out = appendInt(out, 18, r.Outcome)
	}
	if r.Depth > 0 {
		out = appendInt(out, 20, r.Depth)
	}
	if r.Has(Repeated) {
		out = appendFixed(out, 19, r.Sent.Shift(offset))
	}
	if !r.Op.Keyed() {
		out = appendInt(out, 15, r.Partition)
	}
	b.close(out, 6, r.Value, false)
}

// Decode replaces r with the request in data.
func (r *Request) Decode(data []byte) error {
	*r = Request{}
	f := Walk(data)
	for f.Next() {
		switch f.Number {
		case 1:
			r.ID = f.value
		case 2:
			r.Op = Op(f.small())
		case 3:
			r.Flags = Flags(f.value)
		case 4:
			r.Cache = f.text()
		case 5:
			r.Key = f.text()
		case 6:
			r.Value = f.Bytes
		case 7:
			r.Writer = f.value
		case 8:
			r.Seq = f.value
		case 9:
			r.Floor = f.value
		case 10:
			r.Born = Time(f.value)
		case 11:
			r.TTL = f.duration()
		case 12:
			r.Idle = f.duration()
		case 13:
			r.Version = f.value
		case 14:
			r.Hops = f.small()
		case 15:
			r.Partition = f.index()
		case 16:
			r.Delta = int64(f.value)
		case 17:
			r.Metadata = f.Bytes
		case 18:
			r.Outcome = Status(f.small())
		case 19:
			r.Sent = Time(f.value)
		case 20:
			r.Depth = uint32(f.index())
		}
	}
	return f.Err()
}

// Response adds r as the answer to id.
func (b *Buffer) Response(r *Response, id uint64) {
	out := appendInt(b.open(KindResponse, len(r.Message)+len(r.Metadata)+copied(r.Value, r.Shared)), 1, id)
	out = appendInt(out, 2, r.Status)
	out = appendInt(out, 3, r.Marks)
	out = appendBytes(out, 5, r.Message)
	out = appendBytes(out, 6, r.Metadata)
	out = appendFixed(out, 7, r.Version)
	if r.Number|r.Size|int64(r.TTL|r.Idle|r.Remaining|r.Age|r.Unread) != 0 {
		out = appendInt(out, 8, r.Number)
		out = appendInt(out, 9, r.TTL)
		out = appendInt(out, 10, r.Idle)
		out = appendInt(out, 11, r.Remaining)
		out = appendInt(out, 12, r.Age)
		out = appendInt(out, 13, r.Unread)
		out = appendInt(out, 14, r.Size)
	}
	b.close(out, 4, r.Value, r.Shared)
}

// ResponseID reads no more of a response than its ID.
func ResponseID(data []byte) uint64 {
	for f := Walk(data); f.Next(); {
		if f.Number == 1 {
			return f.value
		}
	}
	return 0
}

// Decode replaces r with the response in data.
func (r *Response) Decode(data []byte) error {
	*r = Response{}
	f := Walk(data)
	for f.Next() {
		switch f.Number {
		case 1:
			r.ID = f.value
		case 2:
			r.Status = Status(f.small())
		case 3:
			r.Marks = Marks(f.value)
		case 4:
			r.Value = f.Bytes
		case 5:
			r.Message = f.text()
		case 6:
			r.Metadata = f.Bytes
		case 7:
			r.Version = f.value
		case 8:
			r.Number = int64(f.value)
		case 9:
			r.TTL = f.duration()
		case 10:
			r.Idle = f.duration()
		case 11:
			r.Remaining = f.duration()
		case 12:
			r.Age = f.duration()
		case 13:
			r.Unread = f.duration()
		case 14:
			r.Size = int64(f.value)
		}
	}
	return f.Err()
}
