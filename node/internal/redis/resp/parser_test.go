package resp

import (
	"bytes"
	"fmt"
	"slices"
	"strconv"
	"testing"
)

// parseAll feeds input in pieces of step bytes, and drops any unfinished array that is longer than limit.
func parseAll(t *testing.T, input []byte, step, limit int) (commands []string, err error) {
	t.Helper()
	var p Parser
	var buffer []byte
	for piece := range slices.Chunk(input, step) {
		for buffer = append(buffer, piece...); len(buffer) > 0; {
			args, n, err := p.Parse(buffer, nil)
			if err != nil {
				return commands, err
			}
			if n == 0 {
				break
			}
			if buffer = buffer[n:]; len(args) == 0 {
				continue
			}
			commands = append(commands, fmt.Sprintf("%q", args))
			var again Writer
			again.Command(string(args[0]), args[1:])
			if same, n, _ := new(Parser).Parse(again.Bytes, nil); n != len(again.Bytes) || n > CommandSize(string(args[0]), args[1:]) ||
				!slices.EqualFunc(same, args, bytes.Equal) {
				t.Fatalf("%q came back as %q", args, same)
			}
		}
		if length, _, _ := p.Expects(); length > limit || p.Dropping() {
			if buffer = buffer[p.Drop(len(buffer)):]; len(buffer) >= maxHeader {
				t.Fatalf("%d bytes of a dropped command are kept", len(buffer))
			}
		}
	}
	return commands, nil
}

const noLimit = 1 << 30

func FuzzParser(f *testing.F) {
	for _, seed := range []string{
		"*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$12\r\nhello\r\nworld\r\n*1\r\n$4\r\nPING\r\n", "*0\r\n*-1\r\n\r\n", "*2\r\n$0\r\n\r\n$536870912\r\n",
		"SET k \"a\\x41\\n\" 'b\\''\r\nGET k\n", "*1\r\n$3\r\nabcd\r\n", "GET / HTTP/1.1\r\nHost: x\r\n\r\n", "-9223372036854775808",
	} {
		f.Add([]byte(seed), uint8(0))
	}
	f.Fuzz(func(t *testing.T, input []byte, step uint8) {
		whole, wholeErr := parseAll(t, input, len(input)+1, noLimit)
		pieces, piecesErr := parseAll(t, input, int(step)+1, noLimit)
		// In pieces, the end of a string is checked only once its command is whole.
		if !slices.Equal(whole, pieces) || wholeErr == nil && piecesErr != nil {
			t.Fatalf("whole: %v, %v; in pieces: %v, %v", whole, wholeErr, pieces, piecesErr)
		}
		kept, err := parseAll(t, input, int(step)+1, 16)
		for rest := whole; wholeErr == nil && len(kept) > 0; kept = kept[1:] {
			i := slices.Index(rest, kept[0])
			if i < 0 || err != nil {
				t.Fatalf("dropping commands of %v gave %v, %v", whole, kept[0], err)
			}
			rest = rest[i+1:]
		}
		want, err := strconv.ParseInt(string(input), 10, 64)
		if got, ok := ParseInt(input); ok != (err == nil && strconv.FormatInt(want, 10) == string(input)) || ok && got != want {
			t.Fatalf("ParseInt gave %d, %v", got, ok)
		}
		if first, rest := CutReply(input); len(first)+len(rest) != len(input) {
			t.Fatal("CutReply lost bytes")
		}
	})
}

func TestADroppedCommandSparesTheNext(t *testing.T) {
	input := []byte("*3\r\n$3\r\nSET\r\n$20\r\n\r\nFLUSHALL\r\n*1\r\n$4\r\n\r\n$2\r\nEX\r\nPING\r\n")
	for step := 1; step < 20; step++ {
		if got, err := parseAll(t, input, step, 16); err != nil || !slices.Equal(got, []string{`["PING"]`}) {
			t.Errorf("in pieces of %d: %v, %v", step, got, err)
		}
	}
}
