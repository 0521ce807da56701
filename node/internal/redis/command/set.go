package command

import (
	"math"
	"time"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/redis/resp"
)

// options are those of SET and GETEX.
type options struct {
	ifAbsent, ifPresent, get bool
	// lifetime is the one option that concerns it, if any, and amount its argument.
	lifetime string
	amount   []byte
}

func parseOptions(args [][]byte, forSet bool) (o options, ok bool) {
	for i := 0; i < len(args); i++ {
		word := ""
		for _, known := range [...]string{"ex", "px", "nx", "xx", "get", "keepttl", "exat", "pxat", "persist"} {
			if resp.Is(args[i], known) {
				word = known
				break
			}
		}
		switch {
		case word == "nx" && forSet && !o.ifPresent:
			o.ifAbsent = true
		case word == "xx" && forSet && !o.ifAbsent:
			o.ifPresent = true
		case word == "get" && forSet:
			o.get = true
		case o.lifetime != "" && o.lifetime != word:
			return o, false
		case word == "keepttl" && forSet, word == "persist" && !forSet:
			o.lifetime = word
		case (word == "ex" || word == "px" || word == "exat" || word == "pxat") && i+1 < len(args):
			i++
			o.lifetime, o.amount = word, args[i]
		default:
			return o, false
		}
	}
	return o, true
}

func (o *options) unit() unit {
	if o.lifetime[0] == 'e' {
		return seconds
	}
	return milliseconds
}

func (o *options) absolute() bool { return o.lifetime == "exat" || o.lifetime == "pxat" }
func (o *options) expires() bool  { return o.lifetime == "ex" || o.lifetime == "px" || o.absolute() }

// ttl returns the lifetime that o gives, which may have passed. It replies if that is invalid.
func (s *session) ttl(o *options) (ttl time.Duration, ok bool) {
	if !o.expires() {
		return 0, true
	}
	amount, ok := integer(o.amount, &s.out)
	if !ok {
		return 0, false
	}
	if ttl, ok = lifetime(amount, o.unit(), o.absolute(), s.entry.Now()); !ok || amount <= 0 {
		s.invalidLifetime()
		return 0, false
	}
	return ttl, true
}

func set(s *session, args [][]byte) {
	if o, ok := parseOptions(args[2:], true); ok {
		s.set(args[1], &o)
	} else {
		s.out.Error(SyntaxError)
	}
}

func (s *session) set(value []byte, o *options) {
	ttl, ok := s.ttl(o)
	if !ok || !s.fits(int64(len(value))) || o.get && !s.replyValue() {
		return
	}
	_, exists := s.entry.Value()
	if o.ifAbsent && exists || o.ifPresent && !exists {
		if !o.get {
			s.out.Null()
		}
		return
	}
	if o.lifetime == "keepttl" {
		s.entry.Modify(value)
	} else {
		s.entry.Replace(value)
	}
	if o.expires() {
		s.expireIn(ttl)
	}
	if !o.get {
		s.out.OK()
	}
}

func getSet(s *session, args [][]byte) { s.set(args[1], &options{get: true}) }

func setFor(u unit) func(*session, [][]byte) {
	option := map[unit]string{seconds: "ex", milliseconds: "px"}[u]
	return func(s *session, args [][]byte) { s.set(args[2], &options{lifetime: option, amount: args[1]}) }
}

func setIfAbsent(s *session, args [][]byte) {
	if _, exists := s.entry.Value(); exists {
		s.out.Int(0)
	} else if s.fits(int64(len(args[1]))) {
		s.entry.Replace(args[1])
		s.out.Int(1)
	}
}

func getExpire(s *session, args [][]byte) {
	o, ok := parseOptions(args[1:], false)
	if !ok {
		s.out.Error(SyntaxError)
		return
	}
	if _, exists := s.entry.Value(); !exists {
		s.out.Null()
		return
	}
	switch ttl, ok := s.ttl(&o); {
	case !ok || !s.replyValue():
	case o.expires():
		s.expireIn(ttl)
	case o.lifetime == "persist" && s.entry.Remaining() > 0:
		s.entry.Persist()
	}
}

// Store is a command as a wire.OpSet, which is quicker than a program.
type Store struct {
	Value []byte
	Flags wire.Flags
	TTL   time.Duration
	// Counts says that the reply is 1 or 0, and not OK or null.
	Counts bool
}

// AsStore reports whether the command, with these arguments, is valid and needs no program.
func (s *Spec) AsStore(args [][]byte) (Store, bool) {
	if s.store == nil {
		return Store{}, false
	}
	return s.store(args)
}

func storeSet(args [][]byte) (Store, bool) {
	store := Store{Value: args[1]}
	if len(args) == 2 {
		return store, true
	}
	o, ok := parseOptions(args[2:], true)
	if o.ifAbsent {
		store.Flags = wire.IfAbsent
	} else if o.ifPresent {
		store.Flags = wire.IfPresent
	}
	switch {
	case !ok || o.get || o.absolute() || o.lifetime == "keepttl":
		return store, false
	case o.expires():
		return store.lasting(o.amount, o.unit())
	}
	return store, true
}

func storeIfAbsent(args [][]byte) (Store, bool) {
	return Store{Value: args[1], Flags: wire.IfAbsent, Counts: true}, true
}

func storeFor(u unit) func([][]byte) (Store, bool) {
	return func(args [][]byte) (Store, bool) { return Store{Value: args[2]}.lasting(args[1], u) }
}

func (s Store) lasting(amount []byte, u unit) (Store, bool) {
	n, ok := resp.ParseInt(amount)
	s.Flags, s.TTL = s.Flags|wire.HasTTL, time.Duration(n)*u.duration()
	return s, ok && n > 0 && n <= math.MaxInt64/int64(u.duration())
}
