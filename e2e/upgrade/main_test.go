//go:build unix

package upgrade

import (
	"testing"

	"github.com/hearthcache/hearth/internal/testing/testprocess"
)

var lastServer, todaysServer = testprocess.Binary{Released: true}, testprocess.Binary{}

func TestMain(m *testing.M) {
	defer lastServer.Remove()
	defer todaysServer.Remove()
	m.Run()
}
