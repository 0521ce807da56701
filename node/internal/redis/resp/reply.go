package resp

import "bytes"

// Reply is a reply that is no aggregate, or the header of an array.
type Reply struct {
	// Kind is its first byte, and '_' for a null of either version.
	Kind byte
	// Text is a string, a status or an error, and Number an integer or the length of an array.
	Text   []byte
	Number int64
}

// ReadReply decodes what a Writer has written for a command on a key. If data is
// anything else, Kind is zero and nothing is left.
func ReadReply(data []byte) (reply Reply, rest []byte) {
	line, rest, found := bytes.Cut(data, []byte("\r\n"))
	if !found || len(line) == 0 {
		return Reply{}, nil
	}
	reply = Reply{Kind: line[0], Text: line[1:]}
	if reply.Kind != ':' && reply.Kind != '$' && reply.Kind != '*' {
		return reply, rest
	}
	reply.Number, _ = ParseInt(reply.Text)
	switch {
	case reply.Kind == ':':
	case reply.Number < 0:
		reply.Kind = '_'
	case reply.Kind == '*':
	case reply.Number > int64(len(rest)-2):
		return Reply{}, nil
	default:
		reply.Text, rest = rest[:reply.Number], rest[reply.Number+2:]
	}
	return reply, rest
}

// CutReply splits the first reply, with all its elements, from data.
func CutReply(data []byte) (first, rest []byte) {
	rest = data
	for left := int64(1); left > 0 && len(rest) > 0; left-- {
		var reply Reply
		if reply, rest = ReadReply(rest); reply.Kind == '*' {
			left += reply.Number
		}
	}
	return data[:len(data)-len(rest)], rest
}
