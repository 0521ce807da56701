package cache

import (
	"encoding/json"

	"google.golang.org/protobuf/proto"
)

// Codec turns the values of a Typed into bytes and back. Both functions must
// be safe for concurrent use. Decode may keep the slice that it is given.
type Codec[V any] struct {
	Encode func(value V) ([]byte, error)
	Decode func(data []byte) (V, error)
}

// JSON returns the codec of package encoding/json.
func JSON[V any]() Codec[V] {
	return Codec[V]{
		Encode: func(value V) ([]byte, error) { return json.Marshal(value) },
		Decode: func(data []byte) (V, error) {
			var value V
			err := json.Unmarshal(data, &value)
			return value, err
		},
	}
}

// Proto returns the codec of a generated protobuf message: Proto[pb.User]() is
// a Codec[*pb.User].
func Proto[M any, P interface {
	*M
	proto.Message
}]() Codec[P] {
	return Codec[P]{
		Encode: func(message P) ([]byte, error) { return proto.Marshal(message) },
		Decode: func(data []byte) (P, error) {
			message := P(new(M))
			return message, proto.Unmarshal(data, message)
		},
	}
}
