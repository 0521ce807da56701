package localcache

import "runtime"

// Set stores value under key as a new entry, with fresh lifetimes and no hits, evicting
// others first if it needs the room. A load of key that is under way will not be stored.
// After an error ([ErrTooLarge], [ErrInvalid] or [ErrClosed]) the stored value is untouched
// and the new one is still the caller's.
func (c *Cache[K, V]) Set(key K, value V, options ...Option) error {
	var w write[K, V]
	err := c.core.prepare(&w, key, value, options)
	if err == nil {
		err = c.core.put(&w)
	}
	runtime.KeepAlive(c)
	return err
}

// Swap is Set that returns the value it replaced. That value is the caller's and is not destroyed.
func (c *Cache[K, V]) Swap(key K, value V, options ...Option) (old V, found bool, err error) {
	defer runtime.KeepAlive(c)
	w := write[K, V]{handBack: true}
	if err = c.core.prepare(&w, key, value, options); err == nil {
		err = c.core.put(&w)
	}
	if w.replaced == nil {
		return old, false, err
	}
	return w.replaced.value, true, err
}

// SetIfAbsent is Set for a key that has no value. It reports whether it stored.
func (c *Cache[K, V]) SetIfAbsent(key K, value V, options ...Option) (bool, error) {
	return c.setIf(key, value, options, func(e *entry[K, V]) bool { return e == nil })
}

// Replace is Set for a key that has a value. It reports whether it stored.
func (c *Cache[K, V]) Replace(key K, value V, options ...Option) (bool, error) {
	return c.setIf(key, value, options, func(e *entry[K, V]) bool { return e != nil })
}

// CompareAndSwap is Set for a key whose value satisfies matches. It reports whether it stored.
// matches runs with no lock held, and again if the key is written meanwhile.
func (c *Cache[K, V]) CompareAndSwap(key K, matches func(V) bool, value V, options ...Option) (bool, error) {
	return c.setIf(key, value, options, func(e *entry[K, V]) bool { return e != nil && matches(e.value) })
}

func (c *Cache[K, V]) setIf(key K, value V, options []Option, allowed func(*entry[K, V]) bool) (bool, error) {
	defer runtime.KeepAlive(c)
	w := write[K, V]{conditional: true}
	if err := c.core.prepare(&w, key, value, options); err != nil {
		return false, err
	}
	for !w.stored {
		w.expected = c.core.peek(w.location, key)
		if c.core.closed.Load() {
			return false, ErrClosed
		}
		if !allowed(w.expected) {
			return false, nil
		}
		if err := c.core.put(&w); err != nil {
			return false, err
		}
	}
	return true, nil
}

// Delete removes key's value and reports whether it had one. A load of key that is under way
// will not be stored.
func (c *Cache[K, V]) Delete(key K) bool {
	defer runtime.KeepAlive(c)
	return c.core.delete(c.core.locate(key), key, nil, false) != nil
}

// Take is Delete that returns the value. That value is the caller's and is not destroyed.
func (c *Cache[K, V]) Take(key K) (value V, ok bool) {
	defer runtime.KeepAlive(c)
	if e := c.core.delete(c.core.locate(key), key, nil, true); e != nil {
		return e.value, true
	}
	return value, false
}

// CompareAndDelete is Delete for a key whose value satisfies matches.
// matches runs with no lock held, and again if the key is written meanwhile.
func (c *Cache[K, V]) CompareAndDelete(key K, matches func(V) bool) bool {
	defer runtime.KeepAlive(c)
	loc := c.core.locate(key)
	for {
		e := c.core.peek(loc, key)
		if e == nil || !matches(e.value) {
			return false
		}
		if c.core.delete(loc, key, e, false) != nil {
			return true
		}
	}
}
