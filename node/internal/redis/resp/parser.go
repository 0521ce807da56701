// Package resp reads and writes the Redis protocol, versions 2 and 3. It does no I/O.
package resp

import (
	"bytes"
	"math"
)

// These limits are Redis's own. A listener has lower ones, which spare the connection.
const (
	maxBulk = 512 << 20
	// A guest may send only what it takes to log in.
	maxGuestArgs = 10
	maxGuestBulk = 16 << 10
	// maxHeader has room for a type, any 64-bit number and a line's end.
	maxHeader = 24
)

// ProtocolError means that the input is malformed, so that nothing after it can be trusted.
type ProtocolError string

func (e ProtocolError) Error() string { return "Protocol error: " + string(e) }

// Parser finds the commands in a stream. However a command is cut up, it looks
// at each part at most twice.
type Parser struct {
	// Guest says that the sender has yet to authenticate.
	Guest bool
	progress
}

// progress is how much is known of a command that has not arrived whole.
type progress struct {
	// at is where the next argument begins, which may be past what has arrived.
	at int
	// left of its count arguments have not begun, and largest is the longest of the others.
	count, left, largest int
	dropping             bool
}

// Parse appends to args the arguments of the command that data begins with, and
// returns its length. They point into data, which an inline command changes. If the
// length is zero, call again with the same data and more. An empty line, an
// empty array and a dropped command have no arguments.
func (p *Parser) Parse(data []byte, args [][]byte) (_ [][]byte, n int, err error) {
	resumed, had := p.count > 0, len(args)
	switch {
	case resumed:
	case len(data) == 0:
		return args, 0, nil
	case data[0] != '*':
		return parseInline(data, args)
	default:
		if n, err = p.begin(data); p.count == 0 {
			return args, n, err
		}
	}
	for p.left > 0 && p.at < len(data) {
		start, size, err := p.argument(data)
		if err != nil {
			return args[:had], 0, err
		}
		if start == 0 {
			break
		}
		end := start + size
		p.at, p.left, p.largest = end+2, p.left-1, max(p.largest, size)
		if resumed || p.at > len(data) {
			continue
		}
		if data[end] != '\r' || data[end+1] != '\n' {
			return args[:had], 0, ProtocolError("a bulk string is longer than its length")
		}
		args = append(args, data[start:end:end])
	}
	if p.left > 0 || p.at > len(data) {
		return args[:had], 0, nil
	}
	n, dropped := p.at, p.dropping
	if p.progress = (progress{}); resumed && !dropped {
		return p.Parse(data, args)
	}
	return args, n, nil
}

// begin reads the header of an array. It sets count only if arguments follow.
func (p *Parser) begin(data []byte) (n int, err error) {
	count, n, ok := header(data)
	switch {
	case !ok || count > math.MaxInt32:
		return 0, ProtocolError("invalid multibulk length")
	case p.Guest && count > maxGuestArgs:
		return 0, ProtocolError("unauthenticated multibulk length")
	case count > 0:
		p.at, p.count, p.left = n, int(count), int(count)
	}
	return n, nil
}

// argument reads the header of the next argument. Start is zero if that is not whole.
func (p *Parser) argument(data []byte) (start, size int, err error) {
	if data[p.at] != '$' {
		return 0, 0, ProtocolError("expected '$', got '" + string(data[p.at:p.at+1]) + "'")
	}
	length, n, ok := header(data[p.at:])
	switch {
	case !ok || length < 0 || length > maxBulk:
		return 0, 0, ProtocolError("invalid bulk length")
	case p.Guest && length > maxGuestBulk:
		return 0, 0, ProtocolError("unauthenticated bulk length")
	case n == 0:
		return 0, 0, nil
	}
	return p.at + n, int(length), nil
}

// Expects returns what the unfinished command has declared so far: its length,
// its number of arguments and the longest of them.
func (p *Parser) Expects() (length, count, largest int) { return p.at, p.count, p.largest }

// Drop gives up the unfinished array, of which have bytes are buffered, and returns
// how many of them to discard. Call it after each Parse for as long as Dropping.
func (p *Parser) Drop(have int) int {
	n := min(p.at, have)
	p.at, p.dropping = p.at-n, true
	return n
}

// Dropping reports whether the rest of a dropped command is still to come.
func (p *Parser) Dropping() bool { return p.dropping }

// header reads the number after a type's byte. The length is zero if the line is not whole.
func header(data []byte) (number int64, n int, ok bool) {
	if len(data) >= 4 && data[2] == '\r' && data[3] == '\n' && data[1]-'0' <= 9 {
		return int64(data[1] - '0'), 4, true
	}
	if len(data) >= 5 && data[3] == '\r' && data[4] == '\n' && data[1]-'1' <= 8 && data[2]-'0' <= 9 {
		return int64(10*(data[1]-'0') + data[2] - '0'), 5, true
	}
	end := bytes.IndexByte(data[:min(len(data), maxHeader)], '\n')
	if end < 0 {
		return 0, 0, len(data) < maxHeader
	}
	if end < 2 || data[end-1] != '\r' {
		return 0, 0, false
	}
	number, ok = ParseInt(data[1 : end-1])
	return number, end + 1, ok
}

// ParseInt reads an integer as Redis does: with no plus sign, space or leading zero.
func ParseInt(text []byte) (number int64, ok bool) {
	digits, negative := text, len(text) > 0 && text[0] == '-'
	if negative {
		digits = text[1:]
	}
	if len(digits) == 0 || len(digits) > 19 || digits[0] == '0' && len(text) > 1 {
		return 0, false
	}
	var magnitude uint64
	for _, c := range digits {
		if c-'0' > 9 {
			return 0, false
		}
		magnitude = magnitude*10 + uint64(c-'0')
	}
	if negative {
		return -int64(magnitude), magnitude <= 1<<63
	}
	return int64(magnitude), magnitude < 1<<63
}

// Is reports whether arg is word, which is in lower case, in either case.
func Is(arg []byte, word string) bool {
	if len(arg) != len(word) {
		return false
	}
	for i, c := range arg {
		if Lower(c) != word[i] {
			return false
		}
	}
	return true
}

// Lower returns an ASCII letter in lower case, and any other byte as it is.
func Lower(c byte) byte {
	if c-'A' <= 'Z'-'A' {
		return c + 'a' - 'A'
	}
	return c
}
