package cpu

import (
	"testing"
	"time"
	"unsafe"
)

func TestCyclesPassWhileAsleep(t *testing.T) {
	if !HasCycles {
		t.Skip("no cycle counter on this platform")
	}
	before := Cycles()
	time.Sleep(10 * time.Millisecond)
	if passed := Cycles() - before; passed < 5e6 {
		t.Fatalf("%d cycles in 10 ms", passed)
	}
}

func TestPrepareWriteWritesNothingAndTakesNil(t *testing.T) {
	word := uint64(7)
	if PrepareWrite(unsafe.Pointer(&word), nil); word != 7 {
		t.Fatalf("the word is now %d", word)
	}
}
