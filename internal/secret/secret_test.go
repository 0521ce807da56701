package secret

import (
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
)

func TestThoseWhoStartTogetherGetOneSecret(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "secret")
	var creators atomic.Int64
	var all sync.WaitGroup
	seen := make([]string, 8)
	for i := range seen {
		all.Go(func() {
			created, err := Ensure(path)
			if err != nil {
				t.Error(err)
			} else if created {
				creators.Add(1)
			}
			content, _ := os.ReadFile(path)
			seen[i] = string(content)
		})
	}
	all.Wait()
	for _, secret := range seen {
		if len(secret) != 65 || secret != seen[0] {
			t.Fatalf("the secrets are %q, want one", seen)
		}
	}
	if files, _ := os.ReadDir(dir); creators.Load() != 1 || len(files) != 1 {
		t.Errorf("%d made the secret and left %v, want one and one file", creators.Load(), files)
	}
}
