package admin

import (
	"errors"
	"io"
	"net/http"
	"slices"
	"time"
)

const (
	// A client may fall behind minRate, in bytes a second, by patience.
	minRate  = 64 << 10
	patience = 10 * time.Second
	// writeStep is small enough to go at minRate well within patience.
	writeStep = 64 << 10
)

// credit is how long a client may yet keep a transfer waiting. Time spent on
// our side, in a load or a profile, costs it nothing.
type credit time.Duration

func (c *credit) spend(setDeadline func(time.Time) error, transfer func([]byte) (int, error), p []byte) (int, error) {
	start := time.Now()
	_ = setDeadline(start.Add(time.Duration(*c)))
	n, err := transfer(p)
	*c = credit(min(patience, time.Duration(*c)-time.Since(start)+time.Duration(n)*time.Second/minRate))
	return n, err
}

// paced is a ResponseWriter, and a Reader of the request's body, that ends a
// transfer which a client stalls or trickles.
type paced struct {
	http.ResponseWriter
	conn             *http.ResponseController
	body             io.Reader
	reading, writing credit
}

func pace(w http.ResponseWriter, r *http.Request) *paced {
	return &paced{w, http.NewResponseController(w), r.Body, credit(patience), credit(patience)}
}

func (p *paced) Read(buffer []byte) (int, error) {
	n, err := p.reading.spend(p.conn.SetReadDeadline, p.body.Read, buffer)
	if errors.Is(err, io.EOF) {
		// Now net/http reads to notice a hang-up, and a deadline would pass for one.
		_ = p.conn.SetReadDeadline(time.Time{})
	}
	return n, err
}

func (p *paced) WriteHeader(status int) {
	_ = p.conn.SetWriteDeadline(time.Now().Add(patience))
	p.ResponseWriter.WriteHeader(status)
}

func (p *paced) Write(data []byte) (written int, _ error) {
	for step := range slices.Chunk(data, writeStep) {
		n, err := p.writing.spend(p.conn.SetWriteDeadline, p.ResponseWriter.Write, step)
		if written += n; err != nil {
			return written, err
		}
	}
	return written, nil
}
