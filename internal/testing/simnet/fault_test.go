package simnet

import (
	"context"
	"errors"
	"net"
	"os"
	"slices"
	"sync/atomic"
	"syscall"
	"testing"
	"time"
)

func TestCutStallsOneDirectionUntilItHeals(t *testing.T) {
	withPair(t, func(p *pair) {
		p.Cut(p.a, p.b)
		write(p.client, "up")
		write(p.server, "down")
		p.wantRead(p.client, "down", os.ErrDeadlineExceeded)
		_ = p.client.Close()
		p.wantRead(p.server, "", os.ErrDeadlineExceeded)
		p.wantDial(context.DeadlineExceeded)
		p.Heal(p.a, p.b)
		p.wantRead(p.server, "up", nil)
	})
}

func TestDialNeedsBothDirectionsAndOutlastsASplit(t *testing.T) {
	withPair(t, func(p *pair) {
		p.Cut(p.b, p.a)
		p.wantDial(context.DeadlineExceeded)
		p.Split([]*Host{p.a}, []*Host{p.b})
		time.AfterFunc(10*time.Second, p.HealAll)
		p.wantDial(nil)
	})
}

func TestResetBreaksBothEndsButNotTheLink(t *testing.T) {
	withPair(t, func(p *pair) {
		write(p.client, "lost")
		p.Reset(p.a, p.b)
		p.wantRead(p.client, "", syscall.ECONNRESET)
		p.wantRead(p.server, "", syscall.ECONNRESET)
		p.wantDial(nil)
	})
}

func TestCrashResetsConnectionsAndTheOldProcessStaysDead(t *testing.T) {
	withPair(t, func(p *pair) {
		old := p.b.Env().Network
		write(p.server, "last words")
		p.b.Crash()
		p.wantRead(p.client, "last words", syscall.ECONNRESET)
		p.wantDial(syscall.ECONNREFUSED)

		must(p.b.Env().Network.Listen(p.t.Context(), ":80"))
		before := p.Stats()
		_, writeErr := p.server.Write([]byte("x"))
		_, acceptErr := p.listener.Accept()
		_, dialErr := old.Dial(p.t.Context(), p.a.Addr(80))
		for _, err := range []error{writeErr, acceptErr, dialErr, p.listener.Close()} {
			if !errors.Is(err, net.ErrClosed) || p.Stats() != before {
				p.t.Fatalf("a dead process got %v, and sent %+v", err, p.Stats())
			}
		}
		p.wantDial(nil)
	})
}

func TestCrashEndsABlockedWriteAtTheOtherEnd(t *testing.T) {
	for _, crash := range []func(*Host){(*Host).Crash, func(h *Host) { h.PowerOff(); h.Env() }} {
		withPair(t, func(p *pair) {
			time.AfterFunc(time.Second, func() { crash(p.b) })
			if _, err := p.client.Write(make([]byte, 8*streamBuffer)); !errors.Is(err, syscall.ECONNRESET) {
				p.t.Fatal(err)
			}
		})
	}
}

func TestPowerCutIsSilentUntilTheHostIsBack(t *testing.T) {
	withPair(t, func(p *pair) {
		p.b.PowerOff()
		_ = p.server.Close()
		write(p.client, "anyone?")
		p.wantRead(p.client, "", os.ErrDeadlineExceeded)
		p.wantDial(context.DeadlineExceeded)
		p.b.Env()
		p.wantRead(p.client, "", syscall.ECONNRESET)
	})
}

func TestFrozenProcessDoesNothingWhileItsHostBuffers(t *testing.T) {
	for name, wake := range map[string]func(*Host){"thaw": (*Host).Thaw, "crash": (*Host).Crash} {
		t.Run(name, func(t *testing.T) {
			withPair(t, func(p *pair) {
				env := p.b.Env()
				socket := must(env.Network.ListenPacket(p.t.Context(), ":53"))
				p.b.Freeze()
				calls := []func(){
					env.Pause,
					func() { _, _ = p.server.Read(make([]byte, 1)) },
					func() { _, _ = p.server.Write([]byte("x")) },
					func() { _, _ = p.listener.Accept() },
					func() { _, _ = env.Network.Dial(p.t.Context(), p.a.Addr(80)) },
					func() { _, _ = socket.WriteTo(nil, socket.LocalAddr()) },
				}
				var returned atomic.Int32
				for _, call := range calls {
					go func() { call(); returned.Add(1) }()
				}
				write(p.client, "x")
				p.wantDial(nil)
				p.wantRead(p.client, "", os.ErrDeadlineExceeded)
				if returned.Load() != 0 {
					p.t.Fatalf("%d calls returned while frozen", returned.Load())
				}
				wake(p.b)
				time.Sleep(time.Second)
				if int(returned.Load()) != len(calls) {
					p.t.Fatalf("only %d calls returned", returned.Load())
				}
			})
		})
	}
}

func TestCloseWhileFrozenIsHeardAfterThaw(t *testing.T) {
	withPair(t, func(p *pair) {
		p.b.Freeze()
		_ = p.server.Close()
		p.wantRead(p.client, "", os.ErrDeadlineExceeded)
		p.b.Thaw()
		p.wantRead(p.client, "", nil)
	})
}

// datagrams sends the numbers 0 to 199 from a to b, and returns what arrives.
func (p *pair) datagrams() []byte {
	from := must(p.a.Env().Network.ListenPacket(p.t.Context(), ":0"))
	to := must(p.b.Env().Network.ListenPacket(p.t.Context(), ":0"))
	for i := range byte(200) {
		must(from.WriteTo([]byte{i}, to.LocalAddr()))
	}
	_ = to.SetDeadline(time.Now().Add(time.Minute))
	var got []byte
	for b := make([]byte, 1); ; got = append(got, b[0]) {
		_, sender, err := to.ReadFrom(b)
		if err != nil {
			return got
		}
		if sender.String() != from.LocalAddr().String() {
			p.t.Fatalf("from %v, want %v", sender, from.LocalAddr())
		}
	}
}

func TestDatagramsAreLostAndReorderedAsTheSeedSays(t *testing.T) {
	var runs [2][]byte
	for i := range runs {
		withPair(t, func(p *pair) {
			p.SetDefaultLink(Link{Jitter: time.Second, Loss: 0.25})
			runs[i] = p.datagrams()
			p.Cut(p.a, p.b)
			if got := p.datagrams(); len(got) != 0 || p.Stats().Datagrams != 400 {
				p.t.Fatalf("%d datagrams crossed a cut; %+v", len(got), p.Stats())
			}
		})
	}
	if got := runs[0]; len(got) < 125 || len(got) > 175 || slices.IsSorted(got) || !slices.Equal(got, runs[1]) {
		t.Fatalf("two runs received\n%v\n%v", got, runs[1])
	}
}
