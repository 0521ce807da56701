//go:build !linux

package memory

// program cannot be measured here.
type program struct{}

func (*program) resident() int64 { return 0 }
func (*program) release()        {}
