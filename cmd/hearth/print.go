package main

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/term"
)

func isTerminal[S any](stream S) bool {
	file, ok := any(stream).(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// word returns a key or a name as it is if it is plain text, and else in double
// quotes with Go's escapes, so that it takes one line and cannot drive a terminal.
func word(text string) string {
	if quoted := strconv.Quote(text); text == "" || quoted[1:len(quoted)-1] != text || strings.TrimSpace(text) != text {
		return quoted
	}
	return text
}

// escapeControls escapes all that a terminal would act on, but for tabs and line feeds.
func escapeControls(text string) string {
	var safe strings.Builder
	for text != "" {
		r, size := utf8.DecodeRuneInString(text)
		if r == '\n' || r == '\t' || strconv.IsGraphic(r) && (r != utf8.RuneError || size > 1) {
			safe.WriteString(text[:size])
		} else {
			safe.WriteString(strings.Trim(strconv.Quote(text[:size]), `"`))
		}
		text = text[size:]
	}
	return safe.String()
}

// printValue writes value byte for byte, except to a terminal.
func printValue(w io.Writer, value []byte) error {
	if isTerminal(w) && len(value) > 0 {
		value = []byte(strings.TrimSuffix(escapeControls(string(value)), "\n") + "\n")
	}
	_, err := w.Write(value)
	return err
}

// printJSON writes one line. It also escapes the controls that JSON allows as they are.
func printJSON[V any](w io.Writer, value V) error {
	var encoded strings.Builder
	encoder := json.NewEncoder(&encoded)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(value); err != nil {
		return err
	}
	line := make([]byte, 0, encoded.Len())
	for _, r := range strings.TrimSuffix(encoded.String(), "\n") {
		if strconv.IsGraphic(r) {
			line = utf8.AppendRune(line, r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			line = fmt.Appendf(line, `\u%04x`, unit)
		}
	}
	_, err := w.Write(append(line, '\n'))
	return err
}

// jsonKey and jsonValue hold bytes as a string if they are UTF-8, and else in
// base64, since a JSON string would lose them.
type (
	jsonKey struct {
		Key       *string `json:"key,omitempty"`
		KeyBase64 []byte  `json:"key_base64,omitempty"`
	}
	jsonValue struct {
		Value       *string `json:"value,omitempty"`
		ValueBase64 []byte  `json:"value_base64,omitempty"`
	}
)

func keyJSON(key string) jsonKey {
	if utf8.ValidString(key) {
		return jsonKey{Key: &key}
	}
	return jsonKey{KeyBase64: []byte(key)}
}

func valueJSON(value []byte) jsonValue {
	if utf8.Valid(value) {
		return jsonValue{Value: new(string(value))}
	}
	return jsonValue{ValueBase64: value}
}
