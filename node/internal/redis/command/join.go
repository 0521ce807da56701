package command

import "github.com/hearthcache/hearth/node/internal/redis/resp"

// Join is how the replies for a command's keys become its one reply.
type Join uint8

// The kinds of Join.
const (
	List  Join = iota + 1 // an array of them all
	Sum                   // their sum, or the first error
	AllOK                 // OK, or the first error
)

// Total joins the replies of a Sum or an AllOK.
type Total struct {
	sum     int64
	failure string
}

// Add takes in the encoded reply for one key.
func (t *Total) Add(encoded []byte) {
	reply, _ := resp.ReadReply(encoded)
	if t.sum += reply.Number; reply.Kind == '-' && t.failure == "" {
		t.failure = string(reply.Text)
	}
}

// End writes the command's reply, and readies t for the next.
func (t *Total) End(join Join, out *resp.Writer) {
	switch {
	case t.failure != "":
		out.Error(t.failure)
	case join == Sum:
		out.Int(t.sum)
	default:
		out.OK()
	}
	*t = Total{}
}
