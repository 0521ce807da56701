package wire

// Subject is the entry that a message is about.
type Subject struct {
	Cache, Key string
	Writes     bool
}

// SubjectOf reads no more of a Request or a Change than it takes to name its entry.
func SubjectOf(kind Kind, data []byte) (subject Subject, found bool) {
	if kind != KindRequest && kind != KindChange {
		return subject, false
	}
	for f := Walk(data); f.Next(); {
		switch f.Number {
		case 2:
			subject.Writes = kind == KindChange || Op(f.small()).Writes()
		case 4:
			subject.Cache = f.text()
		case 5:
			subject.Key = f.text()
			return subject, true
		}
	}
	return subject, false
}
