package node

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/hearthcache/hearth/node/internal/store"
)

// roundingSlack lets shares such as 0.1, 0.2 and 0.7 add up to one.
const roundingSlack = 1e-9

func (c *CacheConfig) share() store.Share { return store.Share{Min: c.MinShare, Max: c.MaxShare} }

func (c *Config) shares() map[string]store.Share {
	shares := map[string]store.Share{}
	for name, settings := range c.Caches {
		shares[name] = settings.share()
	}
	return shares
}

func percent(share float64) string { return fmt.Sprintf("%.6g%%", 100*share) }

func (f *faults) checkShares(c *Config) {
	var total float64
	var reserves []string
	var last string
	for _, name := range slices.Sorted(maps.Keys(c.Caches)) {
		prefix, settings := "caches."+name+".", c.Caches[name]
		switch least, most := settings.MinShare, settings.MaxShare; {
		case !f.checkFraction(prefix+"min_share", least), !f.checkFraction(prefix+"max_share", most):
		case most != 0 && least > most:
			f.add(prefix+"min_share", fmt.Errorf("%s is more than max_share (%s); lower it or raise max_share", percent(least), percent(most)))
		case least > 0:
			total, reserves, last = total+least, append(reserves, name+" "+percent(least)), prefix+"min_share"
		}
	}
	if total > 1+roundingSlack {
		f.add(last, fmt.Errorf("the caches reserve %s of the room (%s); lower them to 100%% or less in all", percent(total), strings.Join(reserves, ", ")))
	}
}

func (f *faults) checkFraction(key string, value float64) (inRange bool) {
	if inRange = value >= 0 && value <= 1; !inRange { // NaN is not
		f.add(key, fmt.Errorf("%v is out of range; use 0 to 1, such as 0.1 for a tenth", value))
	}
	return inRange
}
