// Package textfile reads small text files as editors and shells save them.
package textfile

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// maxSize stops a path that names a device or a data file by mistake.
const maxSize = 1 << 20

var leadingMarks = regexp.MustCompile(`(?m)^\x{feff}+`)

// Read returns the text of a file of up to 1 MiB, as Decode does.
func Read(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxSize+1))
	if err != nil {
		return "", err
	}
	if len(data) > maxSize {
		return "", fmt.Errorf("%s is larger than 1 MiB; is it the right file?", path)
	}
	return Decode(data), nil
}

// Decode turns UTF-8, UTF-16 or UTF-32 into UTF-8 with no byte-order mark and
// with \n between lines. Bytes that are not text become U+FFFD.
func Decode(data []byte) string {
	// These decoders replace what they cannot read, and never fail.
	text, _ := encodingOf(data).NewDecoder().Bytes(data)
	// Files joined by cat have a mark at the start of a line, and DOS ends one with Ctrl-Z.
	lines := strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(text))
	return strings.TrimRight(leadingMarks.ReplaceAllString(lines, ""), "\x1a")
}

// encodingOf goes by the byte-order mark, or else by the zero byte in a first
// character that is ASCII.
func encodingOf(data []byte) encoding.Encoding {
	starts := func(mark string) bool { return bytes.HasPrefix(data, []byte(mark)) }
	switch {
	case starts("\xff\xfe\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case starts("\xff\xfe"), len(data) > 1 && data[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case starts("\xfe\xff"), starts("\x00"):
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return unicode.UTF8
}
