package pipe

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"net"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/status"

	"github.com/hearthcache/hearth/internal/testing/simnet"
	"github.com/hearthcache/hearth/internal/wire"
)

// bench is a server that hosts pipes, and a client, on a simulated network.
type bench struct {
	t              *testing.T
	net            *simnet.Net
	server, client *Endpoint
	addr           string
	form           Form
	accepted       chan *end
	opened         []*end
}

// end is one end of a pipe, whose test takes the values of responses from got.
type end struct {
	*Conn
	got    chan []byte
	frames int
	// ended gives what Run returned.
	ended chan error
}

func (e *end) Handle(_ wire.Kind, data []byte, _ wire.Time) error {
	var response wire.Response
	if err := response.Decode(data); err != nil {
		return err
	}
	select {
	case e.got <- bytes.Clone(response.Value):
	case <-e.Context().Done():
	}
	return nil
}

func (e *end) EndFrame() { e.frames++ }

func (e *end) send(value []byte) {
	e.Begin().Response(&wire.Response{Value: value, Shared: len(value)%2 == 0}, 1)
	e.End()
}

func serveInto(opened chan<- *end) func(*Conn) error {
	return func(c *Conn) error {
		e := &end{Conn: c, got: make(chan []byte), ended: make(chan error, 1)}
		opened <- e
		err := c.Run(e)
		e.ended <- err
		return err
	}
}

const (
	serverSkew    = 5 * time.Minute
	assemblyLimit = 3 << 20
)

const testMethod = "/test/Pipe"

// simulate runs test once for each form.
func simulate(t *testing.T, test func(t *testing.T, b *bench)) {
	for form := range numForms {
		t.Run(form.String(), func(t *testing.T) { simulateForm(t, form, test) })
	}
}

// serve starts a server that runs serve on pipes of either form.
func (e *Endpoint) serve(l net.Listener, config *tls.Config, serve func(*Conn) error) *Server {
	server := e.NewServer(ServerConfig{TLS: config, Method: testMethod, Serve: func(c *Conn, _ string) error { return serve(c) }},
		grpc.UnknownServiceHandler(func(_ any, stream grpc.ServerStream) error { return e.Host(stream, serve) }))
	go func() { _ = server.Serve(l) }()
	return server
}

// simulateForm runs test, and checks that no memory is held once all pipes have
// ended. For gRPC, the client still makes its offer, as to an older node.
func simulateForm(t *testing.T, form Form, test func(t *testing.T, b *bench)) {
	synctest.Test(t, func(t *testing.T) {
		b := &bench{t: t, net: simnet.New(1), accepted: make(chan *end)}
		host := b.net.NewHost()
		b.addr, b.server = host.Addr(1), NewEndpoint(host.Env().Network, wire.NewClock(serverSkew), assemblyLimit)
		b.client = NewEndpoint(b.net.NewHost().Env().Network, wire.NewClock(0), 0)
		listener, err := host.Env().Network.Listen(t.Context(), b.addr)
		if err != nil {
			t.Fatal(err)
		}
		b.form, b.server.GRPCOnly = form, form == GRPC
		server := b.server.serve(listener, nil, serveInto(b.accepted))
		t.Cleanup(func() {
			server.Stop()
			b.server.Wait()
			b.net.Close()
			for _, e := range b.opened {
				expectNothingHeld(t, e.Conn)
			}
		})
		test(t, b)
	})
}

func (b *bench) open() (client, server *end) {
	opened := make(chan *end)
	var dialer sync.WaitGroup
	dialer.Go(func() {
		_ = b.client.Dial(b.t.Context(), Target{Addr: b.addr, Method: testMethod}, serveInto(opened))
	})
	b.t.Cleanup(dialer.Wait)
	client, server = <-opened, <-b.accepted
	if client.Form() != b.form || server.Form() != b.form {
		b.t.Errorf("the ends are %v and %v", client.Form(), server.Form())
	}
	b.opened = append(b.opened, client, server)
	return client, server
}

func noise(size int) []byte {
	value := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(value)
	return value
}

func TestMessagesOfAnySizeArriveWholeAndInOrderHoweverTheyAreSent(t *testing.T) {
	const senders, each = 4, 100
	filler := noise(2 * maxPart)
	simulate(t, func(t *testing.T, b *bench) {
		client, server := b.open()
		var appended uint32 // guarded by the open frame
		for seed := range uint64(senders) {
			go func() {
				random := rand.New(rand.NewPCG(seed, 1))
				for range each {
					value := append(make([]byte, 4), filler[:random.IntN(1<<random.IntN(20))]...)
					buffer := client.Begin()
					binary.BigEndian.PutUint32(value, appended)
					appended++
					buffer.Response(&wire.Response{Value: value, Shared: random.IntN(2) == 0}, 1)
					client.Hold()
					[]func(){client.Kick, client.Push}[random.IntN(2)]()
				}
			}()
		}
		for want := range uint32(senders * each) {
			if got := <-server.got; binary.BigEndian.Uint32(got) != want || !bytes.HasPrefix(filler, got[4:]) {
				t.Fatalf("message %d came as number %d, or damaged", binary.BigEndian.Uint32(got), want)
			}
		}
	})
}

func TestLoneMessageWaitsForNoTimerAndABurstSharesAFrame(t *testing.T) {
	simulate(t, func(t *testing.T, b *bench) {
		b.net.SetDefaultLink(simnet.Link{Delay: time.Millisecond})
		client, server := b.open()
		start := time.Now()
		client.send(nil)
		if <-server.got; time.Since(start) != time.Millisecond {
			t.Errorf("a lone message took %v on a link of 1 ms", time.Since(start))
		}
		for range 100 {
			client.Begin().Response(&wire.Response{}, 1)
			client.Hold()
		}
		client.Kick()
		for range 100 {
			<-server.got
		}
		if synctest.Wait(); server.frames != 2 {
			t.Errorf("%d frames", server.frames)
		}
	})
}

func TestLargeFramesTakeTurnsWithinTheAssemblyLimit(t *testing.T) {
	simulate(t, func(t *testing.T, b *bench) {
		value := noise(assemblyLimit * 2 / 3)
		first, firstServer := b.open()
		second, secondServer := b.open()
		first.send(value)
		time.Sleep(time.Second)
		second.send(value)
		time.Sleep(time.Second)
		synctest.Wait()
		if held := firstServer.total + secondServer.total; held < len(value) || held > assemblyLimit || !secondServer.Busy() {
			t.Errorf("the server holds %d bytes; the second pipe is busy: %v", held, secondServer.Busy())
		}
		if !bytes.Equal(<-firstServer.got, value) || !bytes.Equal(<-secondServer.got, value) {
			t.Error("a value was damaged")
		}
		// One that is larger than the whole limit goes alone.
		value = noise(assemblyLimit + 2)
		if first.send(value); !bytes.Equal(<-firstServer.got, value) {
			t.Error("the largest value was damaged")
		}
	})
}

// clog queues more than the other end takes while nobody reads from it.
func (e *end) clog() (messages int) {
	value := make([]byte, 32<<10)
	for ; messages*len(value) < 4*window; messages++ {
		e.send(value)
	}
	return messages
}

func TestSendersNeverWaitAndWaitRoomFollowsTheBacklog(t *testing.T) {
	simulate(t, func(t *testing.T, b *bench) {
		client, server := b.open()
		start := time.Now()
		messages := client.clog()
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if err := client.WaitRoom(ctx, window); !errors.Is(err, context.DeadlineExceeded) || time.Since(start) != time.Second {
			t.Errorf("WaitRoom gave %v after %v, with a backlog of %d", err, time.Since(start), client.Backlog())
		}
		go func() {
			for range messages {
				<-server.got
			}
		}()
		if err := client.WaitRoom(t.Context(), 0); err != nil || client.Backlog() != 0 {
			t.Errorf("WaitRoom gave %v, with a backlog of %d", err, client.Backlog())
		}
		time.Sleep(time.Second)
	})
}

func TestCloseEndsBothEndsAndAllWaitsDespiteABacklog(t *testing.T) {
	cause := errors.New("enough")
	for _, closer := range []string{"client", "server"} {
		t.Run(closer, func(t *testing.T) {
			simulate(t, func(t *testing.T, b *bench) {
				ours, theirs := b.open()
				if closer == "server" {
					ours, theirs = theirs, ours
				}
				ours.clog()
				time.AfterFunc(time.Second, func() { ours.Close(cause) })
				if err := ours.WaitRoom(t.Context(), 0); !errors.Is(err, cause) {
					t.Errorf("WaitRoom gave %v", err)
				}
				if err := <-ours.ended; !errors.Is(err, cause) {
					t.Errorf("Run gave %v", err)
				}
				ours.clog() // is thrown away
				for {
					select {
					case <-theirs.got:
					case err := <-theirs.ended:
						if closer == "server" && status.Convert(err).Message() != cause.Error() {
							t.Errorf("the client was told %v", err)
						}
						return
					}
				}
			})
		})
	}
}

func TestHeartbeatsRelateTheClocksAndRevealAStall(t *testing.T) {
	simulate(t, func(t *testing.T, b *bench) {
		b.net.SetDefaultLink(simnet.Link{Delay: time.Millisecond})
		client, server := b.open()
		pinged := b.client.clock.Now()
		client.Heartbeat(true)
		time.Sleep(2 * stallAfter)
		synctest.Wait()
		if client.Echo() != pinged || client.Offset() != serverSkew-time.Millisecond || server.Offset() != -serverSkew-time.Millisecond {
			t.Errorf("echo %d of %d; offsets %v and %v", client.Echo(), pinged, client.Offset(), server.Offset())
		}

		client.send(nil)
		<-server.got
		synctest.Wait()
		if now := b.server.clock.Now(); server.Delayed(now.Add(-time.Millisecond)) || !server.Delayed(now.Add(-2*stallAfter)) {
			t.Error("after a silence, only a message that was sent long before its end is delayed")
		}
	})
}
