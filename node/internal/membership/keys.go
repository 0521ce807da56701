package membership

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/hashicorp/memberlist"
)

const keySize = 32

func checkKeys(keys [][]byte) error {
	for i, key := range keys {
		if len(key) != keySize {
			return fmt.Errorf("gossip key %d has %d bytes, not %d", i+1, len(key), keySize)
		}
	}
	return nil
}

// SetKeys replaces the keys: the first encrypts and all decrypt. To rotate, add
// the new key on every node, then put it first on every node, then remove the
// old one. Turning encryption on or off takes a restart.
func (g *Gossip) SetKeys(keys [][]byte) error {
	if err := checkKeys(keys); err != nil {
		return err
	}
	g.keysMu.Lock()
	defer g.keysMu.Unlock()
	if (len(keys) == 0) != (len(g.keyring.GetKeys()) == 0) {
		return errors.New("gossip encryption cannot be turned on or off while the node runs")
	}
	return installKeys(g.keyring, keys)
}

// installKeys makes the keyring hold exactly keys, and at no moment has any but
// the old first key or the new one encrypt. RemoveKey shifts a slice that
// memberlist may be reading, unless the key is the last. So keys go from the
// back, and a wanted one that was in the way is added again.
func installKeys(keyring *memberlist.Keyring, keys [][]byte) error {
	if len(keys) == 0 {
		return nil
	}
	unwanted := func(held []byte) bool {
		return !slices.ContainsFunc(keys, func(key []byte) bool { return bytes.Equal(key, held) })
	}
	first := bytes.Clone(keys[0])
	err := errors.Join(keyring.AddKey(first), keyring.UseKey(first))
	for held := keyring.GetKeys(); slices.ContainsFunc(held, unwanted); held = held[:len(held)-1] {
		err = errors.Join(err, keyring.RemoveKey(held[len(held)-1]))
	}
	for _, key := range keys[1:] {
		err = errors.Join(err, keyring.AddKey(bytes.Clone(key)))
	}
	return err
}
