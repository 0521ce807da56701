package replication

import (
	"github.com/hearthcache/hearth/internal/pipe"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/store"
)

// This file has what the rest of a node may do with a partition that it has locked.

// Unlock undoes Replicator.Lock.
func (p *Partition) Unlock() {
	p.batch = nil
	p.mu.Unlock()
}

// Index returns the partition's number. It needs no lock.
func (p *Partition) Index() int { return p.index }

// Batch returns the batch that was given to Lock.
func (p *Partition) Batch() *pipe.Batch { return p.batch }

// Held reports whether this node is the holder.
func (p *Partition) Held() bool { return p.role == roleHolder }

// Orphaned reports whether this node has a copy that follows nobody, and may be elected.
func (p *Partition) Orphaned() bool { return p.role == roleOrphan }

// Moving reports whether a handover has begun, or waits for Mover.Blocks to end.
func (p *Partition) Moving() bool { return p.move != nil }

// Frozen reports whether a handover has begun, so that nothing may change.
func (p *Partition) Frozen() bool { return p.move != nil && p.move.frozen }

// HasBackups reports whether a change has to wait to be committed.
func (p *Partition) HasBackups() bool { return len(p.backups) > 0 }

// BackupLags reports whether a backup is so far behind that nothing more should
// be queued for it, unless somebody waits for that.
func (p *Partition) BackupLags() bool {
	for i := range p.backups {
		if p.backups[i].peer.link.Backlog() > 2*p.node.config.Memory.InFlight {
			return true
		}
	}
	return false
}

// Obstacle says why the holder may not serve what arrived at now, if so.
func (p *Partition) Obstacle(now wire.Time) string {
	switch {
	case now >= wire.Time(p.node.serveUntil.Load()) || !p.claimed:
		return "the holder is making sure that no other node has taken over"
	case p.inherited:
		return "the holder is telling min_members of the writes that it took over"
	case p.forks != nil:
		return "the holder is merging what other nodes have saved"
	case p.Frozen():
		return "the partition is changing hands"
	case p.node.Stopped():
		return "the node is stopping"
	}
	for i := range p.backups {
		if now >= p.backups[i].peer.link.LeaseEnd() {
			return "a backup has not renewed the holder's lease"
		}
	}
	return ""
}

// NextVersion returns the version that the next change gets.
func (p *Partition) NextVersion() uint64 { return p.line.Version + 1 }

// Committed returns the version that every backup has.
func (p *Partition) Committed() uint64 { return p.committed }

// LastWrite returns the latest version that must be committed before an answer may depend on it.
func (p *Partition) LastWrite() uint64 { return p.lastWrite }

// Recall fills response with the outcome of request, if that is a repeat of a write.
func (p *Partition) Recall(request *wire.Request, response *wire.Response) bool {
	return request.Writer != 0 && p.receipts.Recall(request, response)
}

// Prepare gives the entry of change the next version and makes its record, to
// which change then refers instead of the memory of a request. The record may be
// in buffer, unless that is nil.
func (p *Partition) Prepare(cache *store.Cache, change *wire.Change, buffer *store.Buffer) store.Item {
	if p.HasBackups() && len(change.Value) >= wire.SpliceFrom {
		buffer = nil // the links send it from where it is
	}
	change.Cache, change.Version = cache.Name, p.NextVersion()
	item := buffer.NewItem(p.index, cache, &change.Entry)
	change.Metadata, change.Value = item.Content()
	return item
}

// AppendWrite is Append for a change that has a receipt, and that answers must wait for.
// A write that names no writer is never repeated, and so leaves no receipt.
func (p *Partition) AppendWrite(change *wire.Change, now wire.Time) {
	if change.Receipt.Writer != 0 {
		p.receipts.Add(&change.Receipt, now, &p.node.receipts)
	}
	if p.lastWrite = p.NextVersion(); change.Kind != wire.ChangeNothing {
		p.noteWrite()
	}
	p.Append(change)
}

// Append makes change, which the store has already, the next in p's history.
func (p *Partition) Append(change *wire.Change) {
	p.line.Version++
	change.Version = p.line.Version
	for i := range p.backups {
		p.backups[i].peer.change(change, p.batch)
	}
	if len(p.backups) == 0 {
		p.commit()
	} else {
		p.node.hotKeys.Wrote(len(change.Key) + len(change.Value) + typicalRecord)
	}
}
