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

// installKeys makes the keyring hold exactly keys. RemoveKey shifts a slice
// that memberlist may be reading, unless the key is the last. So the wanted
// keys are moved to the front, and the rest removed from the back.
func installKeys(keyring *memberlist.Keyring, keys [][]byte) error {
	var err error
	for _, key := range slices.Backward(keys) {
		err = errors.Join(err, keyring.AddKey(bytes.Clone(key)), keyring.UseKey(bytes.Clone(key)))
	}
	for _, held := range slices.Backward(keyring.GetKeys()) {
		if !slices.ContainsFunc(keys, func(key []byte) bool { return bytes.Equal(key, held) }) {
			err = errors.Join(err, keyring.RemoveKey(held))
		}
	}
	return err
}
