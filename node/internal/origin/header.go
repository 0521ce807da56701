package origin

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"

	"golang.org/x/net/http/httpguts"
)

// requestHeader returns the headers of every request to an origin.
func requestHeader(configured map[string]string, user *url.Userinfo) (http.Header, error) {
	request := http.Request{Header: http.Header{"User-Agent": {"hearth"}}}
	if user != nil {
		password, _ := user.Password()
		request.SetBasicAuth(user.Username(), password)
	}
	for name, value := range configured {
		switch name = http.CanonicalHeaderKey(name); {
		case !httpguts.ValidHeaderFieldName(name):
			// Not quoted: the usual mistake is a whole "Name: secret" line.
			return nil, fmt.Errorf("an origin header's name, of %d bytes, is empty or has a space, a colon or the like", len(name))
		case !httpguts.ValidHeaderFieldValue(value):
			return nil, fmt.Errorf("the origin header %s has a line break or control character in its value", name)
		case name == "Host" && !httpguts.ValidHostHeader(value): // net/http would send it empty.
			return nil, errors.New("the origin header Host must be a host, with or without a port")
		case isReserved(name):
			return nil, fmt.Errorf("the origin header %s cannot be set: it would change how the value is transferred", name)
		}
		request.Header.Set(name, value)
	}
	return request.Header, nil
}

func isReserved(header string) bool {
	switch header {
	case "Accept-Encoding", "Content-Length", "If-Modified-Since", "If-None-Match", "Range", "Transfer-Encoding", "Upgrade":
		return true
	}
	return false
}
