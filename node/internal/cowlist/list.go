// Package cowlist has a list that is read without a lock, and copied on each change.
package cowlist

import (
	"slices"
	"sync"
	"sync/atomic"
)

// List is safe for concurrent use. Its zero value is empty.
type List[T any] struct {
	mu    sync.Mutex
	items atomic.Pointer[[]T]
}

// All returns the items, which nobody may change.
func (l *List[T]) All() []T {
	if items := l.items.Load(); items != nil {
		return *items
	}
	return nil
}

// Find returns the first item that matches, or the zero value.
func (l *List[T]) Find(matches func(T) bool) (found T) {
	items := l.All()
	if i := slices.IndexFunc(items, matches); i >= 0 {
		found = items[i]
	}
	return found
}

// Add appends item.
func (l *List[T]) Add(item T) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.items.Store(new(append(slices.Clip(l.All()), item)))
}

// Remove deletes the items that match.
func (l *List[T]) Remove(matches func(T) bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.items.Store(new(slices.DeleteFunc(slices.Clone(l.All()), matches)))
}
