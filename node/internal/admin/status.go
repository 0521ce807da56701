package admin

import (
	"context"
	_ "embed"
	"io"
	"net/http"
	"time"

	"github.com/hearthcache/hearth/internal/report"
	"github.com/hearthcache/hearth/node/internal/admin/dashboard"
)

// surveyTimeout bounds the wait for other members' statistics.
const surveyTimeout = 2 * time.Second

//go:embed openapi.yaml
var specification string

func healthz(w *paced, _ *http.Request) error { return text(w, "text/plain", "ok\n") }

func (e *endpoint) readyz(w *paced, r *http.Request) error {
	if why := e.Node.Unready(); why != "" {
		return notReady.because("%s", why)
	}
	return healthz(w, r)
}

func openAPI(w *paced, _ *http.Request) error { return text(w, "application/yaml", specification) }

func text(w http.ResponseWriter, mediaType, body string) error {
	w.Header().Set("Content-Type", mediaType+"; charset=utf-8")
	_, _ = io.WriteString(w, body)
	return nil
}

func asset(w *paced, r *http.Request) error {
	name := dashboard.Page
	if r.URL.Path != "/" {
		name = r.PathValue("file")
	}
	mediaType, body, found := dashboard.File(name)
	if !found {
		return unknownRoute.because("the dashboard has no file %.80q", name)
	}
	w.Header().Set("Content-Security-Policy", dashboard.Policy)
	return text(w, mediaType, body)
}

func (e *endpoint) scrape(w *paced, r *http.Request) error {
	e.metrics.ServeHTTP(w, r)
	return nil
}

func (e *endpoint) cluster(w *paced, _ *http.Request) error {
	return respond(w, http.StatusOK, e.Node.Cluster())
}

func (e *endpoint) placement(w *paced, _ *http.Request) error {
	return respond(w, http.StatusOK, e.Node.Placement())
}

func (e *endpoint) nodeStats(w *paced, _ *http.Request) error {
	return respond(w, http.StatusOK, e.Node.Stats())
}

func (e *endpoint) survey(ctx context.Context) survey {
	ctx, cancel := context.WithTimeout(ctx, surveyTimeout)
	defer cancel()
	return summarize(e.Node.Survey(ctx))
}

func (e *endpoint) clusterStats(w *paced, r *http.Request) error {
	return respond(w, http.StatusOK, e.survey(r.Context()))
}

func (e *endpoint) moves(w *paced, r *http.Request) error {
	s := e.survey(r.Context())
	return respond(w, http.StatusOK, struct {
		Moves  []report.Move `json:"moves"`
		Silent []string      `json:"silent"`
	}{s.Total.Moves, s.Silent})
}

func (e *endpoint) config(w *paced, _ *http.Request) error {
	return respond(w, http.StatusOK, e.EffectiveConfig())
}

func (e *endpoint) sweep(w *paced, r *http.Request) error {
	if _, err := parameters(r); err != nil {
		return err
	}
	return respond(w, http.StatusOK, map[string]int{"expired": e.Node.Sweep()})
}

func (e *endpoint) reload(w *paced, r *http.Request) error {
	if _, err := parameters(r); err != nil {
		return err
	}
	changes, err := e.Node.Reload()
	if err != nil {
		return notReloaded.because("nothing has changed: %v", err)
	}
	return respond(w, http.StatusOK, changes)
}

func (e *endpoint) drain(w *paced, r *http.Request) error {
	// Whoever sends ?node= does not mean this one.
	if _, err := parameters(r); err != nil {
		return err
	}
	name := e.Node.Cluster().Node
	e.Logger.Info("asked to drain through the admin endpoint", "from", r.RemoteAddr)
	e.Node.StartDrain()
	return respond(w, http.StatusAccepted, map[string]string{"draining": name})
}
