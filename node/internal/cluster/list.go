package cluster

import (
	"slices"
	"sync"
	"sync/atomic"
)

// sharedList is read without a lock, and copied on each change.
type sharedList[T any] struct {
	mu    sync.Mutex
	items atomic.Pointer[[]T]
}

func (l *sharedList[T]) all() []T {
	if items := l.items.Load(); items != nil {
		return *items
	}
	return nil
}

func (l *sharedList[T]) add(item T) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.items.Store(new(append(slices.Clip(l.all()), item)))
}

func (l *sharedList[T]) remove(matches func(T) bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.items.Store(new(slices.DeleteFunc(slices.Clone(l.all()), matches)))
}
