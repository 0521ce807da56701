package bytecache

import (
	"encoding/binary"

	"github.com/hearthcache/hearth/localcache/internal/slab"
)

// A block is a piece of a value that is too long for its head:
//
//	next(4) previous(4) bytes
//
// The block before the first is the head. All blocks are of one size, so the memory of any
// large value can serve any other.
const (
	previousAt  = linkSize
	blockHeader = 2 * linkSize
	blockBytes  = slab.MaxSlot - blockHeader
)

func readRef(b []byte) slab.Ref       { return slab.Ref(binary.LittleEndian.Uint32(b)) }
func writeRef(b []byte, ref slab.Ref) { binary.LittleEndian.PutUint32(b, uint32(ref)) }

func blocksFor(length int) int { return (length + blockBytes - 1) / blockBytes }

// newChain gives a new head its blocks.
func (c *Cache) newChain(ref slab.Ref, blocks int) {
	link := c.head(ref).link()
	for range blocks {
		next := c.slab.Alloc(slab.Blocks)
		writeRef(link, next)
		link = c.slab.Bytes(next)
		writeRef(link[previousAt:], ref)
		ref = next
	}
	writeRef(link, 0)
}

func (c *Cache) writeChain(ref slab.Ref, value []byte) {
	for len(value) > 0 {
		block := c.slab.Bytes(ref)
		ref, value = readRef(block), value[copy(block[blockHeader:], value):]
	}
}

func (c *Cache) appendChain(to []byte, ref slab.Ref, length int) []byte {
	for ; length > 0; length -= blockBytes {
		block := c.slab.Bytes(ref)
		if ref = readRef(block); ref != 0 {
			c.slab.Prefetch(ref, true)
		}
		to = append(to, block[blockHeader:][:min(length, blockBytes)]...)
	}
	return to
}

// free gives back a head and its blocks.
func (c *Cache) free(ref slab.Ref) {
	for block, _ := c.head(ref).chain(); block != 0; {
		next := readRef(c.slab.Bytes(block))
		c.slab.Free(block)
		block = next
	}
	c.slab.Free(ref)
}

// move is the slab's way to compact. It needs the cache's lock.
func (c *Cache) move(from, to slab.Ref) {
	owner := from
	for c.slab.Class(owner) == slab.Blocks {
		owner = readRef(c.slab.Bytes(owner)[previousAt:])
	}
	t := c.tableNumbered(c.head(owner).table())
	t.mu.Lock()
	defer t.mu.Unlock()
	moved := c.slab.Bytes(to)
	copy(moved, c.slab.Bytes(from))

	var next slab.Ref
	if owner == from {
		next, _ = head(moved).chain()
		c.repoint(t, from, to)
	} else if next = readRef(moved); readRef(moved[previousAt:]) == owner {
		writeRef(c.head(owner).link(), to)
	} else {
		writeRef(c.slab.Bytes(readRef(moved[previousAt:])), to)
	}
	if next != 0 {
		writeRef(c.slab.Bytes(next)[previousAt:], to)
	}
}

// repoint tells the index that has a head, which may be one that was flushed, where it is now.
func (c *Cache) repoint(t *table, from, to slab.Ref) {
	hash := c.hashOf(c.head(to))
	if t.index.replace(hash, from, to) {
		if record, found := t.external[from]; found {
			delete(t.external, from)
			t.external[to] = record
		}
		return
	}
	for _, flushed := range c.flushed[t] {
		if flushed.index.replace(hash, from, to) {
			return
		}
	}
	panic("bytecache: a slot is in use, but in no index")
}
