package admin

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"os"
)

// receive reads the body of r, within the room that it claims.
func (e *endpoint) receive(body io.Reader, r *http.Request, claim *claim) ([]byte, error) {
	if r.ContentLength < 0 {
		return e.receiveChunked(body, r, claim)
	}
	if r.ContentLength > e.MaxValueSize {
		return nil, tooLarge.because("the value has %d bytes; max_value_size is %d", r.ContentLength, e.MaxValueSize)
	}
	if err := claim.wait(r.Context(), r.ContentLength); err != nil {
		return nil, err
	}
	if !e.Governor.Allocating(r.ContentLength) {
		return nil, noRoom(r.ContentLength)
	}
	value := make([]byte, r.ContentLength)
	_, err := io.ReadFull(body, value)
	return value, bodyProblem(err)
}

// receiveChunked reads a body of unknown size. Once that is seen not to be
// small, it needs room for the largest value.
func (e *endpoint) receiveChunked(body io.Reader, r *http.Request, claim *claim) ([]byte, error) {
	body = io.LimitReader(body, e.MaxValueSize+1)
	value, err := io.ReadAll(io.LimitReader(body, smallValue+1))
	if err == nil && len(value) > smallValue {
		if err := claim.wait(r.Context(), e.MaxValueSize); err != nil {
			return nil, err
		}
		if !e.Governor.Allocating(e.MaxValueSize) {
			return nil, noRoom(e.MaxValueSize)
		}
		value, err = io.ReadAll(io.MultiReader(bytes.NewReader(value), body))
	}
	if int64(len(value)) > e.MaxValueSize {
		return nil, tooLarge.because("the value has more bytes than max_value_size, which is %d", e.MaxValueSize)
	}
	return value, bodyProblem(err)
}

func bodyProblem(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, os.ErrDeadlineExceeded):
		return tooSlow.because("the body fell %v behind a pace of %d KiB/s", patience, minRate>>10)
	}
	return invalid.because("the body is incomplete: %v", err)
}
