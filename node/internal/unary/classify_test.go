package unary

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/transport"
)

func TestEveryErrorHasItsCodeAndReason(t *testing.T) {
	unmet := map[int32]bool{}
	for number := range transport.Reason_name {
		unmet[number] = true
	}
	for _, test := range []struct {
		err    error
		code   codes.Code
		reason string
	}{
		{cache.ErrNotFound, codes.NotFound, "NOT_FOUND"},
		{cache.ErrUnknownCache, codes.FailedPrecondition, "UNKNOWN_CACHE"},
		{cache.ErrInvalid, codes.InvalidArgument, "INVALID"},
		{cache.ErrTooLarge, codes.InvalidArgument, "TOO_LARGE"},
		{cache.ErrNotInteger, codes.FailedPrecondition, "NOT_INTEGER"},
		{cache.ErrLoadFailed, codes.Unavailable, "LOAD_FAILED"},
		{cache.ErrLoadTimeout, codes.DeadlineExceeded, "LOAD_TIMEOUT"},
		{cache.ErrOverloaded, codes.ResourceExhausted, "OVERLOADED"},
		{cache.ErrUnavailable, codes.Unavailable, "UNAVAILABLE"},
		{cache.ErrClosed, codes.Unavailable, "UNAVAILABLE"},
		{context.Canceled, codes.Canceled, "UNAVAILABLE"},
		{cache.ErrOutcomeUnknown, codes.Unknown, "OUTCOME_UNKNOWN"},
		{errors.Join(cache.ErrOutcomeUnknown, cache.ErrClosed), codes.Unknown, "OUTCOME_UNKNOWN"},
		{errors.Join(cache.ErrOutcomeUnknown, context.DeadlineExceeded), codes.DeadlineExceeded, "OUTCOME_UNKNOWN"},
		{cache.ErrUnauthorized, codes.Unauthenticated, "UNAUTHORIZED"},
		{cache.ErrForbidden, codes.PermissionDenied, "FORBIDDEN"},
		{errors.ErrUnsupported, codes.Unimplemented, "UNSUPPORTED"},
		{errors.New("unforeseen"), codes.Internal, "UNSPECIFIED"},
	} {
		got := status.Convert(Status(fmt.Errorf("%w: the cause \xff", test.err)))
		if got.Code() != test.code || !strings.HasSuffix(got.Message(), "the cause \uFFFD") || len(got.Details()) != 1 {
			t.Errorf("%v: got %v with %v, want %v with its cause and one detail", test.err, got, got.Details(), test.code)
			continue
		}
		reason := got.Details()[0].(*transport.Error).GetReason()
		if reason.String() != "REASON_"+test.reason {
			t.Errorf("%v: got %v, want %s", test.err, reason, test.reason)
		}
		delete(unmet, int32(reason))
	}
	if len(unmet) > 0 {
		t.Errorf("no error leads to the reasons %v", unmet)
	}
}

func TestOnlyReadsGoWithoutTheWriteRole(t *testing.T) {
	reads := []string{"Get", "Lookup", "Inspect", "Touch", "GetMany", "Count", "Keys", "Watch"}
	methods := transport.File_hearth_v1_cache_proto.Services().ByName("Cache").Methods()
	for i := range methods.Len() {
		name := string(methods.Get(i).Name())
		for _, method := range []string{"/hearth.v1.Cache/" + name, "hearth.v1.Cache/" + name} {
			if Writes(method) == slices.Contains(reads, name) {
				t.Errorf("Writes(%q) is %v", method, Writes(method))
			}
		}
	}
	if Writes("/grpc.health.v1.Health/Check") {
		t.Error("another service's method counts as a write")
	}
}
