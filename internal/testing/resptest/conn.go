// Package resptest is a small Redis client for tests. It shares no code with the
// listener, and keeps each reply as the bytes that were sent.
package resptest

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"strconv"
	"strings"
)

// Reply is one reply, as it was sent.
type Reply struct {
	Raw string
	// Text is the content of what is no aggregate.
	Text     string
	Elements []Reply
}

// Failed reports whether r is an error.
func (r Reply) Failed() bool { return strings.HasPrefix(r.Raw, "-") }

// Null reports whether r is a null of either version.
func (r Reply) Null() bool { return r.Raw == "$-1\r\n" || r.Raw == "*-1\r\n" || r.Raw == "_\r\n" }

// String gives a form that is easy to compare: OK, 3, (nil), -ERR text or [a b].
func (r Reply) String() string {
	switch {
	case r.Null():
		return "(nil)"
	case r.Failed():
		return "-" + r.Text
	case r.Elements != nil:
		return fmt.Sprint(r.Elements)
	}
	return r.Text
}

// Conn is a connection.
type Conn struct {
	net.Conn
	reader *bufio.Reader
}

// New returns a Conn on c.
func New(c net.Conn) *Conn { return &Conn{c, bufio.NewReader(c)} }

// Encode returns commands as a client sends them.
func Encode(commands ...[]string) (encoded []byte) {
	for _, args := range commands {
		encoded = fmt.Appendf(encoded, "*%d\r\n", len(args))
		for _, arg := range args {
			encoded = fmt.Appendf(encoded, "$%d\r\n%s\r\n", len(arg), arg)
		}
	}
	return encoded
}

// Do runs one command. An error is that of the connection.
func (c *Conn) Do(args ...string) (Reply, error) {
	if _, err := c.Write(Encode(args)); err != nil {
		return Reply{}, err
	}
	return c.Receive()
}

// Pipeline sends all commands, and only then reads their replies. If it fails, it returns those that came.
func (c *Conn) Pipeline(commands ...[]string) (replies []Reply, err error) {
	if _, err := c.Write(Encode(commands...)); err != nil {
		return nil, err
	}
	for range commands {
		reply, err := c.Receive()
		if err != nil {
			return replies, err
		}
		replies = append(replies, reply)
	}
	return replies, nil
}

// Receive reads one reply.
func (c *Conn) Receive() (Reply, error) {
	line, err := c.reader.ReadString('\n')
	if err != nil {
		return Reply{}, err
	}
	if len(line) < 3 || !strings.HasSuffix(line, "\r\n") || !strings.ContainsAny(line[:1], "+-:_$=*~%") {
		return Reply{}, fmt.Errorf("%.80q begins no reply", line)
	}
	reply := Reply{Raw: line, Text: line[1 : len(line)-2]}
	if strings.ContainsAny(line[:1], "+-:_") || reply.Null() {
		return reply, nil
	}
	n, err := strconv.ParseUint(reply.Text, 10, 31)
	switch {
	case err != nil:
		return Reply{}, err
	case line[0] == '$' || line[0] == '=':
		return c.receiveString(line, int(n))
	case line[0] == '%':
		n *= 2
	}
	raw := []byte(line)
	reply.Text, reply.Elements = "", []Reply{}
	for range n {
		element, err := c.Receive()
		if err != nil {
			return Reply{}, err
		}
		raw, reply.Elements = append(raw, element.Raw...), append(reply.Elements, element)
	}
	reply.Raw = string(raw)
	return reply, nil
}

func (c *Conn) receiveString(header string, n int) (Reply, error) {
	body := make([]byte, n+2)
	if _, err := io.ReadFull(c.reader, body); err != nil {
		return Reply{}, err
	}
	if string(body[n:]) != "\r\n" {
		return Reply{}, errors.New("a string is longer than its length")
	}
	raw := header + string(body)
	return Reply{Raw: raw, Text: raw[len(header) : len(raw)-2]}, nil
}
