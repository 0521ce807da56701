package metrics

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/hearthcache/hearth/internal/report"
)

// samples sends the samples of one scrape, each with the same labels.
type samples struct {
	out    chan<- prometheus.Metric
	labels prometheus.Labels
}

func (s samples) with(label, value string) samples {
	return samples{s.out, prometheus.Labels{label: value}}
}

func (s samples) describe(name, help string) *prometheus.Desc {
	return prometheus.NewDesc("hearth_"+name, help, nil, s.labels)
}

// send drops a sample that Prometheus would refuse, such as one with a label
// that is not UTF-8, rather than lose the scrape.
func (s samples) send(sample prometheus.Metric, err error) {
	if err == nil {
		s.out <- sample
	}
}

func (s samples) gauge(name, help string, value float64) {
	s.send(prometheus.NewConstMetric(s.describe(name, help), prometheus.GaugeValue, value))
}

func (s samples) counter(name, help string, value float64) {
	s.send(prometheus.NewConstMetric(s.describe(name+"_total", help), prometheus.CounterValue, value))
}

func (s samples) histogram(name, help string, h report.Histogram) {
	var count uint64
	buckets := make(map[float64]uint64, len(h.Bounds))
	for i, n := range h.Counts {
		count += n
		if i < len(h.Bounds) {
			buckets[h.Bounds[i].Seconds()] = count
		}
	}
	s.send(prometheus.NewConstHistogram(s.describe(name, help), count, h.Sum.Seconds(), buckets))
}

func truth(b bool) float64 {
	if b {
		return 1
	}
	return 0
}
