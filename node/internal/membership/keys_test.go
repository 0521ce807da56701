package membership

import (
	"bytes"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/hashicorp/memberlist"
)

func TestKeyThatOnlyDecryptsNeverEncrypts(t *testing.T) {
	keyring := new(memberlist.Keyring)
	install := func(keys ...[]byte) {
		if err := installKeys(keyring, keys); err != nil || !slices.EqualFunc(keyring.GetKeys(), keys, bytes.Equal) {
			t.Errorf("%v; the keyring has %v, want %v", err, keyring.GetKeys(), keys)
		}
	}
	install(key(1))
	var (
		done    atomic.Bool
		changer sync.WaitGroup
	)
	defer changer.Wait()
	changer.Go(func() {
		defer done.Store(true)
		for range 5000 {
			install(key(1), key(2), key(3))
			install(key(1), key(3))
			install(key(1))
		}
	})
	for !done.Load() {
		if held := slices.Clone(keyring.GetKeys()); !bytes.Equal(held[0], key(1)) {
			t.Fatalf("key %d encrypts", held[0][0])
		}
	}
}
