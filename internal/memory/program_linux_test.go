package memory

import (
	"testing"
	"time"
)

func TestTheProgramIsMeasuredAndGivesUpPagesThatItHasDoneWith(t *testing.T) {
	var p program
	before := p.resident()
	defer p.statm.Close()
	p.release()
	p.measuredAt = time.Unix(1, 0)
	if after := p.resident(); after <= 0 || after >= before {
		t.Errorf("%d bytes were resident, and now %d are", before, after)
	}
}
