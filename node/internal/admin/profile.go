package admin

import (
	"cmp"
	"io"
	"net/http"
	"runtime/pprof"
	"runtime/trace"
	"strconv"
	"strings"
	"time"
)

const maxProfileSeconds = 300

// profile serves what go tool pprof and go tool trace read.
func (e *endpoint) profile(w *paced, r *http.Request) error {
	switch name := r.PathValue("profile"); name {
	case "":
		return text(w, "text/plain", strings.Join(profileNames(), "\n")+"\n")
	case "profile":
		return e.record(w, r, "30", pprof.StartCPUProfile, pprof.StopCPUProfile)
	case "trace":
		return e.record(w, r, "1", trace.Start, trace.Stop)
	default:
		return snapshot(w, r, name)
	}
}

func profileNames() []string {
	names := []string{"profile", "trace"}
	for _, p := range pprof.Profiles() {
		names = append(names, p.Name())
	}
	return names
}

func snapshot(w http.ResponseWriter, r *http.Request, name string) error {
	profile := pprof.Lookup(name)
	if profile == nil {
		return unknownRoute.because("there is no profile %.40q, only %s", name, strings.Join(profileNames(), ", "))
	}
	debug, err := number(r, "debug", "0", 0, 2)
	if err != nil {
		return err
	}
	w.Header().Set("Content-Type", "application/octet-stream")
	if debug > 0 {
		w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	}
	_ = profile.WriteTo(w, debug)
	return nil
}

func (e *endpoint) record(w http.ResponseWriter, r *http.Request, usual string, start func(io.Writer) error, stop func()) error {
	seconds, err := number(r, "seconds", usual, 1, maxProfileSeconds)
	if err != nil {
		return err
	}
	w.Header().Set("Content-Type", "application/octet-stream")
	if err := start(w); err != nil {
		return busy.because("%v", err)
	}
	defer stop()
	select {
	case <-time.After(time.Duration(seconds) * time.Second):
	case <-r.Context().Done():
	case <-e.stopping:
	}
	return nil
}

// number returns the one parameter of r.
func number(r *http.Request, name, usual string, least, most int) (int, error) {
	query, err := parameters(r, name)
	if err != nil {
		return 0, err
	}
	n, err := strconv.Atoi(cmp.Or(query.Get(name), usual))
	if err != nil || n < least || n > most {
		return 0, invalid.because("%s must be a whole number from %d to %d", name, least, most)
	}
	return n, nil
}
