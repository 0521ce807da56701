package receipts

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/hearthcache/hearth/internal/wire"
)

const start = wire.Time(time.Hour)

// recall returns the answer to request, or nil if it is to be applied.
func recall(log *Log, request wire.Request) *wire.Response {
	var response wire.Response
	if !log.Recall(&request, &response) {
		return nil
	}
	return &response
}

func unknown(response *wire.Response) bool {
	return response != nil && response.Status == wire.OutcomeUnknown
}

func TestNoWriteIsAppliedTwiceThroughRepeatsTrimsAndMoves(t *testing.T) {
	for seed := range uint64(50) {
		random, now := rand.New(rand.NewPCG(seed, 0)), start
		log, budget := new(Log), &Budget{Limit: 1 << 20}
		var sent []wire.Request
		var last, floors [5]uint64
		applied := map[int]bool{}
		deliver := func(i int) {
			request := sent[i]
			switch answer := recall(log, request); {
			case answer == nil && applied[i]:
				t.Fatalf("seed %d: %+v is applied twice", seed, request)
			case answer == nil:
				applied[i] = true
				log.Add(&wire.Receipt{Writer: request.Writer, Seq: request.Seq, Floor: request.Floor, Number: int64(i), Old: []byte("old")}, now, budget)
			case !unknown(answer) && (!applied[i] || answer.Number != int64(i) || string(answer.Value) != "old"):
				t.Fatalf("seed %d: write %d is answered with %+v", seed, i, answer)
			case unknown(answer) && request.Seq >= floors[request.Writer] && now.Sub(request.Born) <= 10*time.Second:
				t.Fatalf("seed %d: a recent write that is waited for is refused: %s", seed, answer.Message)
			}
		}
		for range 300 {
			now = now.Add(time.Duration(1 + random.Int64N(int64(2*time.Second))))
			switch step := random.IntN(10); {
			case step < 4 || len(sent) == 0:
				writer := 1 + random.Uint64N(4)
				last[writer]++
				floors[writer] = min(floors[writer]+random.Uint64N(3), last[writer])
				sent = append(sent, wire.Request{Writer: writer, Seq: last[writer], Floor: floors[writer], Born: now, Flags: wire.Repeated})
				if step > 0 { // the rest are held up on their way
					deliver(len(sent) - 1)
				}
			case step < 8:
				deliver(len(sent) - 1 - random.IntN(min(len(sent), 12)))
			case step == 8:
				log.Trim(now, 10*time.Second, budget)
			default:
				moved := &Log{Horizon: log.Horizon}
				for receipt := range log.All(now) {
					moved.Add(&receipt, now, budget)
				}
				log.Clear(budget)
				log = moved
			}
		}
		if log.Trim(now.Add(time.Hour), time.Minute, budget); budget.Used() != 0 {
			t.Fatalf("seed %d: an empty log counts %d bytes", seed, budget.Used())
		}
	}
}

func TestFirstAttemptOlderThanTheRecordIsSentAgainAndNotApplied(t *testing.T) {
	if answer := recall(&Log{Horizon: start}, wire.Request{Writer: 1, Seq: 1, Born: start}); answer == nil || answer.Status != wire.Retry {
		t.Fatalf("got %+v", answer)
	}
}

func TestBusyWriterCostsAFewReceipts(t *testing.T) {
	log, budget := new(Log), &Budget{Limit: 1 << 20}
	for seq := uint64(3); seq < 1000; seq++ {
		log.Add(&wire.Receipt{Writer: 1, Seq: seq, Floor: seq - 2}, start, budget)
	}
	if used := budget.Used(); used == 0 || used > writerSize+4*receiptSize {
		t.Fatalf("it counts %d bytes", used)
	}
}

func TestOldValuePastTheBudgetIsNotKeptAndItsWriteStillNotRepeated(t *testing.T) {
	log, budget := new(Log), &Budget{Limit: 4000}
	for seq := range uint64(2) {
		log.Add(&wire.Receipt{Writer: 1, Seq: seq, Status: wire.Refused, Marks: wire.Existed, Old: make([]byte, 1500)}, start, budget)
	}
	first, second := recall(log, wire.Request{Writer: 1, Seq: 0}), recall(log, wire.Request{Writer: 1, Seq: 1})
	if first == nil || first.Status != wire.Refused || !first.Has(wire.Existed) || len(first.Value) != 1500 || !unknown(second) || budget.Used() > 2000 {
		t.Fatalf("got %.5v and %.5v, with %d bytes counted", first, second, budget.Used())
	}
}

func TestPartitionThatStartedEmptyDoubtsOnlyRepeatsOfEarlierWrites(t *testing.T) {
	log := &Log{Start: start}
	if answer := recall(log, wire.Request{Writer: 1, Seq: 1, Flags: wire.Repeated, Born: start - 1}); !unknown(answer) {
		t.Errorf("a repeat from before: %+v", answer)
	}
	for _, request := range []wire.Request{{Writer: 1, Seq: 1, Born: start - 1}, {Writer: 1, Seq: 1, Flags: wire.Repeated, Born: start + 1}} {
		if answer := recall(log, request); answer != nil {
			t.Errorf("%+v: %+v", request, answer)
		}
	}
}

func TestFullLogCopiesASmallOldValueAndStopsALargeOneFromTravelling(t *testing.T) {
	log, budget := new(Log), &Budget{Limit: 1}
	small, large := wire.Receipt{Writer: 1, Seq: 1, Old: []byte("old")}, wire.Receipt{Writer: 1, Seq: 2, Old: make([]byte, smallOld+1)}
	log.Add(&small, start, budget)
	log.Add(&large, start, budget)
	clear(small.Old)
	if answer := recall(log, wire.Request{Writer: 1, Seq: 1}); answer == nil || string(answer.Value) != "old" {
		t.Errorf("the small one is answered with %+v", answer)
	}
	if large.Old != nil || large.Status != wire.OutcomeUnknown {
		t.Errorf("the large one goes on with %d bytes and status %d", len(large.Old), large.Status)
	}
}
