// Package metrics gives a node's statistics to Prometheus.
//
// It counts almost nothing itself. A scrape takes the node's reports and turns
// them into samples, so serving a key pays nothing for metrics, and they always
// agree with the admin API. Label values come from the config or from short
// fixed lists, never from keys.
package metrics

import (
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/hearthcache/hearth/internal/report"
)

// Node is the source of the statistics.
type Node interface {
	Cluster() report.Cluster
	Stats() report.Node
	// Unready is empty if the node is ready.
	Unready() string
}

// Credentials is the state of a node's credentials.
type Credentials interface {
	// CertificateExpiry is zero if TLS is off.
	CertificateExpiry() time.Time
	// FailedReloads counts the credentials whose files cannot be used now.
	FailedReloads() int
}

// Metrics serves one node's metrics from a registry of its own.
type Metrics struct {
	http.Handler
	errors *prometheus.CounterVec
}

// New returns the metrics of node. It does not call node before a scrape.
func New(node Node, credentials Credentials) *Metrics {
	errors := prometheus.NewCounterVec(prometheus.CounterOpts{
		Name: "hearth_admin_errors_total",
		Help: "Requests and connections that the admin endpoint answered with an error, by its code.",
	}, []string{"code"})
	registry := prometheus.NewRegistry()
	registry.MustRegister(errors, collector{node, credentials},
		collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return &Metrics{promhttp.HandlerFor(registry, promhttp.HandlerOpts{ErrorHandling: promhttp.ContinueOnError}), errors}
}

// CountError counts an error of the admin endpoint.
func (m *Metrics) CountError(code string) { m.errors.WithLabelValues(code).Inc() }
