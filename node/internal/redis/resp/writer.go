package resp

import "strconv"

// large is the length past which a string is not worth copying into a buffer.
const large = 16 << 10

// Writer appends replies to a buffer.
type Writer struct {
	Bytes []byte
	// RESP3 says that the reader has asked for version 3.
	RESP3 bool
	// Send, if set, must send and empty Bytes, and then send the large string that it is given.
	Send func(large []byte)
}

// Version returns the version of the protocol.
func (w *Writer) Version() int64 {
	if w.RESP3 {
		return 3
	}
	return 2
}

func (w *Writer) number(kind byte, n int64) {
	if n >= 0 && n <= 9 {
		w.Bytes = append(w.Bytes, kind, '0'+byte(n), '\r', '\n')
		return
	}
	w.Bytes = append(strconv.AppendInt(append(w.Bytes, kind), n, 10), '\r', '\n')
}

// line keeps text on one line, or a key quoted in it could pass for a reply.
func (w *Writer) line(kind byte, text string) {
	w.Bytes = append(w.Bytes, kind)
	for i := range len(text) {
		c := text[i]
		if c == '\r' || c == '\n' {
			c = ' '
		}
		w.Bytes = append(w.Bytes, c)
	}
	w.Bytes = append(w.Bytes, '\r', '\n')
}

// Raw adds what is encoded already.
func (w *Writer) Raw(encoded []byte) {
	if len(encoded) > large && w.Send != nil {
		w.Send(encoded)
	} else {
		w.Bytes = append(w.Bytes, encoded...)
	}
}

// OK adds the status OK.
func (w *Writer) OK() { w.Bytes = append(w.Bytes, "+OK\r\n"...) }

// Status adds a simple string.
func (w *Writer) Status(text string) { w.line('+', text) }

// Error adds an error, whose first word is its code.
func (w *Writer) Error(text string) { w.line('-', text) }

// Int adds an integer.
func (w *Writer) Int(n int64) { w.number(':', n) }

// Bool adds 1 or 0.
func (w *Writer) Bool(yes bool) {
	if yes {
		w.Int(1)
	} else {
		w.Int(0)
	}
}

// Bulk adds a string.
func (w *Writer) Bulk(value []byte) {
	w.number('$', int64(len(value)))
	w.Raw(value)
	w.Bytes = append(w.Bytes, '\r', '\n')
}

// String is Bulk for strings, each on its own.
func (w *Writer) String(texts ...string) {
	for _, text := range texts {
		w.number('$', int64(len(text)))
		w.Bytes = append(append(w.Bytes, text...), '\r', '\n')
	}
}

// Text adds a string that is meant for people to read.
func (w *Writer) Text(text string) {
	if !w.RESP3 {
		w.String(text)
		return
	}
	w.number('=', int64(len("txt:")+len(text)))
	w.Bytes = append(append(append(w.Bytes, "txt:"...), text...), '\r', '\n')
}

// Null adds the absence of a string.
func (w *Writer) Null() { w.null('$') }

// NullArray adds the absence of an array.
func (w *Writer) NullArray() { w.null('*') }

func (w *Writer) null(kind byte) {
	if w.RESP3 {
		w.Bytes = append(w.Bytes, "_\r\n"...)
	} else {
		w.Bytes = append(w.Bytes, kind, '-', '1', '\r', '\n')
	}
}

// Array begins an array of n replies.
func (w *Writer) Array(n int) { w.number('*', int64(n)) }

// Set begins a set of n replies.
func (w *Writer) Set(n int) {
	if w.RESP3 {
		w.number('~', int64(n))
	} else {
		w.Array(n)
	}
}

// Map begins a map of n names, each followed by its value.
func (w *Writer) Map(n int) {
	if w.RESP3 {
		w.number('%', int64(n))
	} else {
		w.Array(2 * n)
	}
}

// Command adds a command, as a client would send it.
func (w *Writer) Command(name string, args [][]byte) {
	w.Array(1 + len(args))
	w.String(name)
	for _, arg := range args {
		w.Bulk(arg)
	}
}

// CommandSize returns the most that Command adds.
func CommandSize(name string, args [][]byte) int {
	const framing = len("$123456789\r\n\r\n")
	size := len(name) + framing*(2+len(args))
	for _, arg := range args {
		size += len(arg)
	}
	return size
}
