package resp

import (
	"bytes"
	"encoding/hex"
	"strings"
)

// MaxInline bounds a command that is written as a line of words.
const MaxInline = 64 << 10

func parseInline(data []byte, args [][]byte) (_ [][]byte, n int, err error) {
	end, had := bytes.IndexByte(data[:min(len(data), MaxInline)], '\n'), len(args)
	switch {
	case end < 0 && len(data) >= MaxInline:
		return args, 0, ProtocolError("too big inline request")
	case end < 0:
		return args, 0, nil
	}
	for line := data[:end]; len(line) > 0; {
		if isSpace(line[0]) {
			line = line[1:]
			continue
		}
		word, used, ok := unquote(line)
		if !ok {
			return args[:had], 0, ProtocolError("unbalanced quotes in request")
		}
		args, line = append(args, word), line[used:]
	}
	return args, end + 1, nil
}

func isSpace(c byte) bool { return c == ' ' || c >= '\t' && c <= '\r' }

// unquote decodes the first word of line in place, and returns how much of line it took.
func unquote(line []byte) (word []byte, used int, ok bool) {
	word = line[:0]
	var quote byte
	for used < len(line) {
		c, n := line[used], 1
		switch {
		case quote == 0 && isSpace(c):
			return word, used, true
		case quote == 0 && (c == '"' || c == '\''):
			quote, used = c, used+1
			continue
		case quote != 0 && c == quote:
			return word, used + 1, used+1 == len(line) || isSpace(line[used+1])
		case quote != 0 && c == '\\' && used+1 < len(line):
			c, n = unescape(line[used:], quote)
		}
		word, used = append(word, c), used+n
	}
	return word, used, quote == 0
}

// unescape decodes the backslash that text begins with, and what belongs to it.
func unescape(text []byte, quote byte) (c byte, n int) {
	if quote == '\'' && text[1] != '\'' {
		return '\\', 1
	}
	var decoded [1]byte
	if text[1] == 'x' && len(text) >= 4 {
		if _, err := hex.Decode(decoded[:], text[2:4]); err == nil {
			return decoded[0], 4
		}
	}
	if i := strings.IndexByte("nrtba", text[1]); i >= 0 {
		return "\n\r\t\b\a"[i], 2
	}
	return text[1], 2
}
