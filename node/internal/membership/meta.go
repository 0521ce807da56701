package membership

import (
	"errors"
	"fmt"
	"net/netip"
	"time"
	"unicode/utf8"

	"google.golang.org/protobuf/encoding/protowire"
)

// meta is what a node publishes about itself.
type meta struct {
	Member
	minProtocol, maxProtocol uint32
}

// id is the name by which memberlist knows the node. It includes the protocol
// range, or a node that restarted in place with a refused range would keep its
// earlier life a member by answering probes for it.
func (m meta) id() string {
	return fmt.Sprintf("%s@%s#%d-%d", m.Name, m.GossipAddr, m.minProtocol, m.maxProtocol)
}

func (m *meta) fields() []field {
	return []field{
		text(&m.Name), number(&m.Boot),
		text(&m.GossipAddr), text(&m.PeerAddr), text(&m.ClientAddr), text(&m.AdminAddr),
		boolean(&m.Draining), number(&m.minProtocol), number(&m.maxProtocol),
		text(&m.Zone), number(&m.Weight), number(&m.FailureTimeout),
	}
}

func decodeMeta(data []byte) (meta, error) {
	var m meta
	if err := decode(data, m.fields()); err != nil {
		return meta{}, err
	}
	if _, err := netip.ParseAddrPort(m.GossipAddr); err != nil || m.Name == "" {
		return meta{}, errors.New("it lacks a name or a gossip address")
	}
	if !utf8.ValidString(m.ClientAddr) { // which goes into protobuf messages
		return meta{}, errors.New("its client address is not text")
	}
	return m, nil
}

// beacon asks its receiver to join the sender, unless their views agree. As a
// leave notice it says instead that the sender is leaving.
type beacon struct {
	from    string
	digest  uint64
	leaving bool
	// left packs processes that have left cleanly: in a leave notice, the sender.
	left string
}

func (b *beacon) fields() []field {
	return []field{text(&b.from), number(&b.digest), boolean(&b.leaving), text(&b.left)}
}

// claim goes with every exchange of state, to settle who keeps a name.
type claim struct {
	name, addr string
	age        time.Duration
}

func (c *claim) fields() []field { return []field{text(&c.name), text(&c.addr), number(&c.age)} }

// formatVersion is the first byte of a meta, a beacon and a claim. The rest is
// protobuf fields numbered by their place in fields(). Unknown ones are
// skipped, so a release may append fields and keep the version.
const formatVersion = 1

// field binds a variable to the wire, as either text or a number.
type field struct {
	text *string
	get  func() uint64
	set  func(uint64)
}

func text(s *string) field { return field{text: s} }

func number[N uint32 | uint64 | time.Duration](n *N) field {
	return field{get: func() uint64 { return uint64(*n) }, set: func(v uint64) { *n = N(v) }}
}

func boolean(b *bool) field {
	return field{get: func() uint64 { return protowire.EncodeBool(*b) }, set: func(v uint64) { *b = v != 0 }}
}

func encode(fields []field) []byte {
	data := append(make([]byte, 0, 64), formatVersion)
	for i, f := range fields {
		if num := protowire.Number(i + 1); f.text != nil {
			data = protowire.AppendString(protowire.AppendTag(data, num, protowire.BytesType), *f.text)
		} else {
			data = protowire.AppendVarint(protowire.AppendTag(data, num, protowire.VarintType), f.get())
		}
	}
	return data
}

func decode(data []byte, fields []field) error {
	if len(data) == 0 || data[0] != formatVersion {
		return fmt.Errorf("it is not in version %d of Hearth's gossip format", formatVersion)
	}
	for data = data[1:]; len(data) > 0; {
		num, kind, size := protowire.ConsumeField(data)
		if size < 0 {
			return protowire.ParseError(size)
		}
		_, _, tagSize := protowire.ConsumeTag(data)
		value := data[tagSize:size]
		data = data[size:]
		if int(num) > len(fields) {
			continue
		}
		switch f := fields[num-1]; {
		case f.text != nil && kind == protowire.BytesType:
			*f.text, _ = protowire.ConsumeString(value)
		case f.text == nil && kind == protowire.VarintType:
			v, _ := protowire.ConsumeVarint(value)
			f.set(v)
		default:
			return fmt.Errorf("its field %d has the wrong type", num)
		}
	}
	return nil
}
