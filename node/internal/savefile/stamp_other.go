//go:build !linux

package savefile

import "time"

func sinceBoot() (boot string, uptime time.Duration) { return "", 0 }
