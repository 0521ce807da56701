package unary

import (
	"context"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/hearthcache/hearth/transport"
)

func (s *service) Get(ctx context.Context, r *transport.GetRequest) (*transport.GetResponse, error) {
	entry, err := s.caches(r.GetCache()).GetEntry(ctx, keyOf(r))
	return &transport.GetResponse{Entry: entryField(entry)}, Status(err)
}

func (s *service) Lookup(ctx context.Context, r *transport.LookupRequest) (*transport.LookupResponse, error) {
	entry, err := s.caches(r.GetCache()).LookupEntry(ctx, keyOf(r))
	return &transport.LookupResponse{Entry: entryField(entry)}, Status(err)
}

func (s *service) Inspect(ctx context.Context, r *transport.InspectRequest) (*transport.InspectResponse, error) {
	snapshot, err := s.caches(r.GetCache()).Inspect(ctx, keyOf(r))
	if err != nil {
		return nil, Status(err)
	}
	response := &transport.InspectResponse{
		Version:    snapshot.Version,
		Metadata:   metadataField(snapshot.Metadata),
		Size:       snapshot.Size,
		Hits:       snapshot.Hits,
		Created:    timestamppb.New(snapshot.Created),
		LastAccess: timestamppb.New(snapshot.LastAccess),
		Ttl:        lifetimeField(snapshot.TTL),
		Idle:       lifetimeField(snapshot.Idle),
	}
	if !snapshot.Eternal() {
		response.Expires = timestamppb.New(snapshot.Expires)
	}
	return response, nil
}

func (s *service) Touch(ctx context.Context, r *transport.TouchRequest) (*transport.TouchResponse, error) {
	return &transport.TouchResponse{}, Status(s.caches(r.GetCache()).Touch(ctx, keyOf(r)))
}
