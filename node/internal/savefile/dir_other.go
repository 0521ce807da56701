//go:build !unix || aix

package savefile

import "os"

func lock(*os.File) error { return nil }

func syncDir(string) error { return nil }
