// Package sdk offers the methods of a cache as a net/rpc service.
package sdk

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/client"
)

const (
	// Absent stands for the value of a key that has none.
	Absent = ""
	// callTimeout is long, so that a call just waits through a takeover.
	callTimeout = 30 * time.Second
)

// Call is one call of a method of [cache.Cache].
type Call struct {
	Method, Cache, Key string
	// Value is what to write, or the URL that GetOrLoad loads.
	Value string
}

// Batch is one call for many keys. SetMany takes Values, in the same order.
type Batch struct {
	Cache        string
	Keys, Values []string
}

// Service makes calls with Client.
type Service struct{ Client *client.Client }

// Do answers with the value that was read or replaced, or with the sum.
func (s *Service) Do(call Call, answer *string) error {
	ctx, cancel := context.WithTimeout(context.Background(), callTimeout)
	defer cancel()
	value, err := do(ctx, s.Client.Cache(call.Cache), call)
	*answer = string(value)
	return unlessMiss(err)
}

//nolint:usestdlibvars // These are methods of a cache, not of HTTP.
func do(ctx context.Context, c *cache.Cache, call Call) ([]byte, error) {
	switch call.Method {
	case "Get":
		return c.Get(ctx, call.Key)
	case "GetOrLoad":
		return c.GetOrLoad(ctx, call.Key, func(ctx context.Context) ([]byte, error) { return fetch(ctx, call.Value) })
	case "Set":
		return nil, c.Set(ctx, call.Key, []byte(call.Value))
	case "Swap":
		old, _, err := c.Swap(ctx, call.Key, []byte(call.Value))
		return old, err
	case "Take":
		return c.Take(ctx, call.Key)
	case "Delete":
		return nil, c.Delete(ctx, call.Key)
	case "Increment":
		sum, err := c.Increment(ctx, call.Key, 1)
		return strconv.AppendInt(nil, sum, 10), err
	}
	return nil, fmt.Errorf("there is no method %q", call.Method)
}

// GetMany answers with the values of the keys.
func (s *Service) GetMany(batch Batch, values *[]string) error {
	ctx, cancel := context.WithTimeout(context.Background(), callTimeout)
	defer cancel()
	results, _ := s.Client.Cache(batch.Cache).GetMany(ctx, batch.Keys)
	for _, result := range results {
		if err := unlessMiss(result.Err); err != nil {
			return fmt.Errorf("key %s: %w", result.Key, err)
		}
		*values = append(*values, string(result.Value))
	}
	return nil
}

// SetMany answers with nothing.
func (s *Service) SetMany(batch Batch, _ *[]string) error {
	ctx, cancel := context.WithTimeout(context.Background(), callTimeout)
	defer cancel()
	items := make([]cache.Item, len(batch.Keys))
	for i, key := range batch.Keys {
		items[i] = cache.Item{Key: key, Value: []byte(batch.Values[i])}
	}
	_, err := s.Client.Cache(batch.Cache).SetMany(ctx, items)
	return err
}

func unlessMiss(err error) error {
	if errors.Is(err, cache.ErrNotFound) {
		return nil
	}
	return err
}

func fetch(ctx context.Context, url string) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return nil, err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	return io.ReadAll(response.Body)
}
