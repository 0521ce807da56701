package command

import "github.com/hearthcache/hearth/node/internal/redis/resp"

func get(entry State, _ [][]byte, out *resp.Writer) {
	if entry.Exists {
		out.Bulk(entry.Value)
	} else {
		out.Null()
	}
}

func length(entry State, _ [][]byte, out *resp.Writer) { out.Int(int64(entry.Size)) }
func exists(entry State, _ [][]byte, out *resp.Writer) { out.Bool(entry.Exists) }

func typeOf(entry State, _ [][]byte, out *resp.Writer) {
	if entry.Exists {
		out.Status("string")
	} else {
		out.Status("none")
	}
}

func getRange(entry State, args [][]byte, out *resp.Writer) {
	first, ok := integer(args[1], out)
	if !ok {
		return
	}
	last, ok := integer(args[2], out)
	if !ok {
		return
	}
	size, reversed := int64(len(entry.Value)), last < first && first < 0
	if first < 0 {
		first = max(size+first, 0)
	}
	if last < 0 {
		last = max(size+last, 0)
	}
	if last = min(last, size-1); reversed || first > last {
		out.Bulk(nil)
	} else {
		out.Bulk(entry.Value[first : last+1])
	}
}

// remove deletes even an absent key, which voids a load of it.
func remove(s *session, _ [][]byte) {
	_, existed := s.entry.Value()
	s.entry.Invalidate()
	s.out.Bool(existed)
}

func getDelete(s *session, _ [][]byte) {
	if s.replyValue() {
		s.entry.Delete()
	}
}

func appendTo(s *session, args [][]byte) {
	old, _ := s.entry.Value()
	s.overwrite(int64(len(old)), args[1])
}

func setRange(s *session, args [][]byte) {
	switch offset, ok := integer(args[1], &s.out); {
	case !ok:
	case offset < 0:
		s.out.Error("ERR offset is out of range")
	case len(args[2]) == 0:
		old, _ := s.entry.Value()
		s.out.Int(int64(len(old)))
	default:
		s.overwrite(offset, args[2])
	}
}

func (s *session) overwrite(offset int64, text []byte) {
	if !s.fits(offset + int64(len(text))) {
		return
	}
	if value, ok := s.writable(int(offset) + len(text)); ok {
		copy(value[offset:], text)
		s.entry.Modify(value)
		s.out.Int(int64(len(value)))
	}
}
