package unary

import (
	"context"

	"github.com/hearthcache/hearth/transport"
)

func (s *service) Set(ctx context.Context, r *transport.SetRequest) (*transport.SetResponse, error) {
	options, err := optionsOf(r.GetOptions())
	if err != nil {
		return nil, Status(err)
	}
	c, key, value := s.caches(r.GetCache()), keyOf(r), valueOf(r)
	_, versioned := r.GetCondition().(*transport.SetRequest_IfVersion)
	stored := true
	switch {
	case versioned:
		stored, err = c.CompareAndSwap(ctx, key, r.GetIfVersion(), value, options...)
	case r.GetIfAbsent():
		stored, err = c.SetIfAbsent(ctx, key, value, options...)
	case r.GetIfPresent():
		stored, err = c.Replace(ctx, key, value, options...)
	default:
		err = c.Set(ctx, key, value, options...)
	}
	return &transport.SetResponse{Stored: stored}, Status(err)
}

func (s *service) Swap(ctx context.Context, r *transport.SwapRequest) (*transport.SwapResponse, error) {
	options, err := optionsOf(r.GetOptions())
	if err != nil {
		return nil, Status(err)
	}
	// old is nil only if there was no entry, which is what leaves the field unset.
	old, _, err := s.caches(r.GetCache()).Swap(ctx, keyOf(r), valueOf(r), options...)
	return &transport.SwapResponse{OldValue: old}, Status(err)
}

func (s *service) Delete(ctx context.Context, r *transport.DeleteRequest) (*transport.DeleteResponse, error) {
	c := s.caches(r.GetCache())
	if r.IfVersion == nil {
		return &transport.DeleteResponse{Deleted: true}, Status(c.Delete(ctx, keyOf(r)))
	}
	deleted, err := c.CompareAndDelete(ctx, keyOf(r), r.GetIfVersion())
	return &transport.DeleteResponse{Deleted: deleted}, Status(err)
}

func (s *service) Take(ctx context.Context, r *transport.TakeRequest) (*transport.TakeResponse, error) {
	value, err := s.caches(r.GetCache()).Take(ctx, keyOf(r))
	return &transport.TakeResponse{Value: value}, Status(err)
}

func (s *service) Increment(ctx context.Context, r *transport.IncrementRequest) (*transport.IncrementResponse, error) {
	options, err := optionsOf(r.GetOptions())
	if err != nil {
		return nil, Status(err)
	}
	sum, err := s.caches(r.GetCache()).Increment(ctx, keyOf(r), r.GetDelta(), options...)
	return &transport.IncrementResponse{Sum: sum}, Status(err)
}

func (s *service) SetLifetimes(ctx context.Context, r *transport.SetLifetimesRequest) (*transport.SetLifetimesResponse, error) {
	options, err := lifetimesOf(r.GetTtl(), r.GetIdle())
	if err != nil {
		return nil, Status(err)
	}
	return &transport.SetLifetimesResponse{}, Status(s.caches(r.GetCache()).SetLifetimes(ctx, keyOf(r), options...))
}

func (s *service) ResetLifetimes(ctx context.Context, r *transport.ResetLifetimesRequest) (*transport.ResetLifetimesResponse, error) {
	return &transport.ResetLifetimesResponse{}, Status(s.caches(r.GetCache()).ResetLifetimes(ctx, keyOf(r)))
}
