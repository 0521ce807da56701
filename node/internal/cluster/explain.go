package cluster

func (c *Cluster) refusal() error {
	if c.config.Refusal == nil {
		return nil
	}
	return c.config.Refusal()
}

// Unready says why the node is not ready, and is empty if it is.
func (c *Cluster) Unready() string {
	switch {
	case c.State().Ready:
		return ""
	case c.draining.Load() || c.stopped.Load():
		return "the node is draining"
	case c.refusal() != nil:
		return c.refusal().Error()
	}
	return "the node has not taken its share of the partitions yet"
}
