package node

import (
	"fmt"

	"github.com/hearthcache/hearth/internal/netenv"
	"github.com/hearthcache/hearth/node/internal/savefile"
)

func (n *Node) openDataDir() (err error) {
	if n.config.DataDir == "" {
		return nil
	}
	if n.dataDir, err = savefile.Open(n.config.DataDir); err != nil {
		return &fault{"data_dir", fmt.Errorf("%s cannot be used: %w", n.config.DataDir, err)}
	}
	return nil
}

func (n *Node) closeDataDir() {
	if n.dataDir != nil {
		n.dataDir.Close()
	}
}

func stampOf(env netenv.Env) func() savefile.Stamp {
	if env.WallClock == nil {
		return savefile.Now
	}
	return func() savefile.Stamp { return savefile.Stamp{Wall: env.WallClock()} }
}
