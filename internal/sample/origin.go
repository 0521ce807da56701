// Package sample is an origin to try a cluster against. It makes up a user for
// every key, and counts how often it was asked.
package sample

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"strings"
	"sync/atomic"
	"time"
)

const clientTimeout = 10 * time.Second

// Value returns what the origin has for key.
func Value(key string) []byte {
	// Strings always encode.
	encoded, _ := json.Marshal(struct {
		ID   string `json:"id"`
		Name string `json:"name"`
	}{key, "User " + key})
	return append(encoded, '\n')
}

// Handler serves GET /users/{key}, with 404 for keys that start with
// "missing", and GET /stats, which counts the requests for users.
func Handler() http.Handler {
	var requests atomic.Int64
	mux := http.NewServeMux()
	mux.HandleFunc("GET /users/{key...}", func(w http.ResponseWriter, r *http.Request) {
		requests.Add(1)
		key := r.PathValue("key")
		if key == "" || strings.HasPrefix(key, "missing") {
			http.NotFound(w, r)
			return
		}
		w.Header().Set("Content-Type", "application/json")
		_, _ = w.Write(Value(key)) //nolint:gosec // It is JSON, with the key escaped.
	})
	mux.HandleFunc("GET /stats", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		fmt.Fprintf(w, "{\"requests\":%d}\n", requests.Load())
	})
	return mux
}

// Serve runs the origin until ctx ends, and closes listener.
func Serve(ctx context.Context, listener net.Listener) error {
	server := &http.Server{Handler: Handler(), ReadHeaderTimeout: clientTimeout, WriteTimeout: clientTimeout}
	defer context.AfterFunc(ctx, func() { _ = server.Close() })()
	if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}
