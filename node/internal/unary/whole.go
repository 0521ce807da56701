package unary

import (
	"context"
	"unicode/utf8"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/transport"
)

func (s *service) Count(ctx context.Context, r *transport.CountRequest) (*transport.CountResponse, error) {
	count, err := s.caches(r.GetCache()).Count(ctx)
	return &transport.CountResponse{Count: count}, Status(err)
}

func (s *service) Flush(ctx context.Context, r *transport.FlushRequest) (*transport.FlushResponse, error) {
	return &transport.FlushResponse{}, Status(s.caches(r.GetCache()).Flush(ctx))
}

func (s *service) Keys(r *transport.KeysRequest, stream transport.Cache_KeysServer) error {
	for key, err := range s.caches(r.GetCache()).Keys(stream.Context(), prefixOf(r)) {
		if err != nil {
			return Status(err)
		}
		response := &transport.KeysResponse{KeyForm: &transport.KeysResponse_Key{Key: key}}
		if !utf8.ValidString(key) {
			response.KeyForm = &transport.KeysResponse_KeyBytes{KeyBytes: []byte(key)}
		}
		if err := stream.Send(response); err != nil {
			return err
		}
	}
	return nil
}

func (s *service) Watch(r *transport.WatchRequest, stream transport.Cache_WatchServer) error {
	ctx := stream.Context()
	watcher, err := s.caches(r.GetCache()).Watch(ctx, prefixOf(r))
	if err != nil {
		return Status(err)
	}
	defer watcher.Close()
	// The headers tell the caller that the watch is in place.
	if err := stream.SendHeader(nil); err != nil {
		return err
	}
	for {
		event, err := watcher.Next(ctx)
		if err != nil {
			return Status(err)
		}
		if err := stream.Send(eventResponse(event)); err != nil {
			return err
		}
	}
}

func eventResponse(event cache.Event) *transport.WatchResponse {
	response := &transport.WatchResponse{Kind: kindField(event.Kind), Value: event.Value, Version: event.Version}
	if !utf8.ValidString(event.Key) {
		response.KeyForm = &transport.WatchResponse_KeyBytes{KeyBytes: []byte(event.Key)}
	} else if event.Key != "" {
		response.KeyForm = &transport.WatchResponse_Key{Key: event.Key}
	}
	return response
}

func kindField(kind cache.EventKind) transport.EventKind {
	switch kind {
	case cache.EventSet:
		return transport.EventKind_EVENT_KIND_SET
	case cache.EventDelete:
		return transport.EventKind_EVENT_KIND_DELETE
	case cache.EventExpire:
		return transport.EventKind_EVENT_KIND_EXPIRE
	case cache.EventEvict:
		return transport.EventKind_EVENT_KIND_EVICT
	default:
		return transport.EventKind_EVENT_KIND_GAP
	}
}
