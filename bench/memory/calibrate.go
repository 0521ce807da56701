package main

import (
	"context"
	"math"
)

const (
	// calibrationSlack is by what share a peer's resident memory may differ from that asked for.
	calibrationSlack = 0.015
	calibrationTries = 3
)

// A calibration is what a peer was last seen to hold when full of values of some sizes.
type calibration struct {
	sizes sizes
	holding
	// overhead is the resident memory that its limit does not count.
	overhead int64
}

// limitFor returns the limit at which the peer, when full, has so many bytes resident.
func (c *calibration) limitFor(ctx context.Context, peer contender, resident int64, s sizes) (int64, error) {
	for try := 0; try < calibrationTries && c.sizes != s; try++ {
		limit := resident - c.overhead
		held, _, err := overfill(ctx, peer, limit, newEntries(keyPrefix, s.fitting(resident*3/2), s))
		if err != nil {
			return 0, err
		}
		c.holding, c.overhead = held, held.resident-limit
		if math.Abs(float64(held.resident)/float64(resident)-1) <= calibrationSlack {
			break
		}
	}
	c.sizes = s
	return resident - c.overhead, nil
}
