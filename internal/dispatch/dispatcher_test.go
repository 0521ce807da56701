package dispatch

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hearthcache/hearth/internal/wire"
)

// silence, in a script, leaves an attempt unanswered.
const silence = wire.Status(255)

// scripted is a Route that answers each key with the statuses listed for it,
// the last of them for ever. An attempt takes a millisecond.
type scripted struct {
	answers  map[string][]wire.Status
	attempts []wire.Request
	batches  []int
}

func (r *scripted) Send(ctx context.Context, call *Call) { r.SendAll(ctx, []*Call{call}) }

func (r *scripted) SendAll(_ context.Context, calls []*Call) {
	time.Sleep(time.Millisecond)
	r.batches = append(r.batches, len(calls))
	for _, call := range calls {
		r.attempts = append(r.attempts, call.Request)
		answers := r.answers[call.Request.Key]
		if len(answers) > 1 {
			r.answers[call.Request.Key] = answers[1:]
		}
		if answers[0] != silence {
			call.Answer(&wire.Response{Status: answers[0], Message: "the cause"})
		}
	}
}

func (*scripted) Cancel(*Call) {}

func script(answers map[string][]wire.Status) (*Dispatcher, *scripted) {
	route := &scripted{answers: answers}
	return New(route, wire.NewClock(0), 1), route
}

func newCall(op wire.Op, key string) *Call { return NewCall(wire.Request{Op: op, Key: key}) }

func TestOutcomeIsUnknownOnlyIfAWriteMayHaveTakenEffect(t *testing.T) {
	type statuses = []wire.Status
	for _, c := range []struct {
		op      wire.Op
		answers statuses
		want    wire.Status
	}{
		{wire.OpSet, statuses{wire.Retry, wire.Lost, wire.Retry, wire.OK}, wire.OK},
		{wire.OpSet, statuses{wire.Lost, wire.Refused}, wire.Refused},
		{wire.OpSet, statuses{wire.Retry, wire.Overloaded}, wire.Overloaded},
		{wire.OpSet, statuses{wire.Lost, wire.Overloaded}, wire.OutcomeUnknown},
		{wire.OpFlush, statuses{wire.Lost, wire.Retry, wire.Closed}, wire.OutcomeUnknown},
		{wire.OpUpdate, statuses{wire.Retry, wire.Unsupported}, wire.Unsupported},
		{wire.OpUpdate, statuses{wire.Lost, wire.Unsupported}, wire.OutcomeUnknown},
		{wire.OpSet, statuses{wire.Retry}, wire.Unavailable},
		{wire.OpSet, statuses{wire.Lost, wire.Retry}, wire.OutcomeUnknown},
		{wire.OpGet, statuses{wire.Lost, wire.Overloaded}, wire.Overloaded},
		{wire.OpGet, statuses{wire.Lost}, wire.Unavailable},
	} {
		synctest.Test(t, func(t *testing.T) {
			d, _ := script(map[string][]wire.Status{"k": c.answers})
			call := newCall(c.op, "k")
			if err := d.Do(t.Context(), call); err != nil || !call.Ended || call.Response.Status != c.want {
				t.Errorf("%v answered with %v ended with %d, %v; want %d", c.op, c.answers, call.Response.Status, err, c.want)
			}
		})
	}
}

func TestWriteKeepsItsNameAndAgesFromTheFirstAttemptThatMayCount(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d, route := script(map[string][]wire.Status{"k": {wire.Retry, wire.Lost, wire.Retry, wire.OK}})
		if err := d.Do(t.Context(), newCall(wire.OpSet, "k")); err != nil {
			t.Fatal(err)
		}
		a := route.attempts
		for i, attempt := range a {
			if attempt.Writer == 0 || attempt.Writer != a[0].Writer || attempt.Seq != 1 || attempt.Has(wire.Repeated) != (i > 1) {
				t.Errorf("attempt %d is %+v", i, attempt)
			}
		}
		if a[1].Born <= a[0].Born || a[3].Born != a[1].Born || a[2].Sent <= a[1].Born || a[3].Sent <= a[2].Sent {
			t.Errorf("the attempts are %+v", a)
		}
	})
}

func TestRetriesArePacedAndLastUntilTheDeadlineOrForThirtySeconds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d, route := script(map[string][]wire.Status{"k": {wire.Retry}})
		start := time.Now()
		err := d.Do(t.Context(), newCall(wire.OpGet, "k"))
		if took := time.Since(start); err != nil || took < patience || took > patience+time.Second || len(route.attempts) > 620 {
			t.Errorf("with no deadline: %v after %v and %d attempts", err, took, len(route.attempts))
		}

		ctx, cancel := context.WithTimeout(t.Context(), 2*patience)
		defer cancel()
		if err := d.Do(ctx, newCall(wire.OpGet, "k")); !errors.Is(err, context.DeadlineExceeded) || !strings.Contains(err.Error(), "the cause") {
			t.Errorf("with a later deadline: %v", err)
		}
	})
}

func TestDoAllRepeatsOnlyWhatIsOpenAndKeepsTheAnswersThatCame(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d, route := script(map[string][]wire.Status{"silent": {wire.Retry, silence}, "late": {wire.Lost, wire.OK}, "prompt": {wire.NotFound}})
		calls := []*Call{newCall(wire.OpGet, "silent"), newCall(wire.OpGet, "late"), newCall(wire.OpGet, "prompt")}
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		err := d.DoAll(ctx, calls)
		if !errors.Is(err, context.DeadlineExceeded) || calls[0].Ended || !calls[1].Ended || !calls[2].Ended || !slices.Equal(route.batches, []int{3, 2}) {
			t.Errorf("got %v after batches of %v; ended: %v %v %v", err, route.batches, calls[0].Ended, calls[1].Ended, calls[2].Ended)
		}

		// The silent call may yet be answered, and that must reach no other caller.
		var pool Pool
		pool.Put(calls[0])
		if pool.Get() == calls[0] {
			t.Error("an abandoned call was recycled")
		}
	})
}

func TestFloorIsTheOldestOpenWriteOfThePartition(t *testing.T) {
	log := newWriteLog(2)
	begin := func(partition int, seq, floor uint64) *wire.Request {
		t.Helper()
		request := &wire.Request{Op: wire.OpSet, Partition: partition}
		if log.begin(request); request.Seq != seq || request.Floor != floor {
			t.Fatalf("seq %d and floor %d, want %d and %d", request.Seq, request.Floor, seq, floor)
		}
		return request
	}
	stuck := begin(0, 1, 1)
	log.end(begin(0, 2, 1))
	log.end(begin(1, 1, 1))
	begin(1, 2, 2)
	begin(0, 3, 1)
	log.end(stuck)
	begin(0, 4, 3)
}

func TestAnswerIsCopied(t *testing.T) {
	call, frame := newCall(wire.OpGet, "k"), []byte("abc")
	call.Answer(&wire.Response{Value: frame[:1], Metadata: frame[1:2], Message: wire.String(frame[2:])})
	clear(frame)
	if r := &call.Response; !call.Await(t.Context()) || string(r.Value)+string(r.Metadata)+r.Message != "abc" {
		t.Fatalf("got %+v", r)
	}
}

func TestASlowReadDoesNotKeepTheWritesOfItsBatchOpen(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d, route := script(map[string][]wire.Status{"written": {wire.OK}, "loading": {silence}})
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		go func() { _ = d.DoAll(ctx, []*Call{newCall(wire.OpGet, "loading"), newCall(wire.OpSet, "written")}) }()
		time.Sleep(time.Second)
		synctest.Wait()
		err := d.Do(ctx, newCall(wire.OpSet, "written"))
		if later := route.attempts[2]; err != nil || later.Floor != later.Seq {
			t.Errorf("write %d says that %d is still open (error %v)", later.Seq, later.Floor, err)
		}
	})
}
