package status

import (
	"cmp"
	"context"
	"encoding/json"
	"slices"
	"sync"
	"time"

	"github.com/hearthcache/hearth/internal/report"
	"github.com/hearthcache/hearth/node/internal/mesh"
	"github.com/hearthcache/hearth/node/internal/peerpb"
)

// surveyTimeout is how long a peer has to send its statistics.
const surveyTimeout = time.Second

// surveys has, for each link in use, those who wait for the peer's statistics, oldest first.
type surveys struct {
	mu      sync.Mutex
	waiting map[*mesh.Link][]chan<- []byte
}

// Survey returns the statistics of every member, in order of name.
func (r *Reporter) Survey(ctx context.Context) []report.Node {
	ctx, cancel := context.WithTimeout(ctx, surveyTimeout)
	defer cancel()
	members := r.replicator.View().Members()[1:]
	answers := make([]<-chan []byte, len(members))
	for i, m := range members {
		answers[i] = r.surveys.ask(m.Link())
	}
	nodes := []report.Node{r.Stats()}
	for i, answer := range answers {
		node := report.Node{Name: members[i].Name}
		if encoded := receive(ctx, answer); encoded == nil || json.Unmarshal(encoded, &node) != nil {
			node = report.Node{Name: members[i].Name, Error: "the node does not answer"}
		}
		nodes = append(nodes, node)
	}
	slices.SortFunc(nodes, func(a, b report.Node) int { return cmp.Compare(a.Name, b.Name) })
	return nodes
}

// receive prefers an answer that is there to the end of ctx.
func receive(ctx context.Context, answer <-chan []byte) []byte {
	if len(answer) > 0 {
		return <-answer
	}
	select {
	case encoded := <-answer:
		return encoded
	case <-ctx.Done():
		return nil
	}
}

// ask returns a channel for the peer's statistics, which is closed if there will be none.
func (s *surveys) ask(link *mesh.Link) <-chan []byte {
	answer := make(chan []byte, 1)
	s.mu.Lock()
	defer s.mu.Unlock()
	if waiting, inUse := s.waiting[link]; inUse {
		s.waiting[link] = append(waiting, answer)
		link.Control(&peerpb.Control{Body: &peerpb.Control_Survey{Survey: &peerpb.Survey{}}})
	} else {
		close(answer)
	}
	return answer
}

// Attach lets the peer behind a new link be surveyed.
func (r *Reporter) Attach(link *mesh.Link) {
	s := &r.surveys
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.waiting == nil {
		s.waiting = map[*mesh.Link][]chan<- []byte{}
	}
	s.waiting[link] = nil
}

// Detach undoes Attach, and ends the surveys that wait on link.
func (r *Reporter) Detach(link *mesh.Link) {
	s := &r.surveys
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, answer := range s.waiting[link] {
		close(answer)
	}
	delete(s.waiting, link)
}

// HandleSurvey sends a peer this node's statistics.
func (r *Reporter) HandleSurvey(link *mesh.Link) error {
	encoded, err := json.Marshal(r.Stats())
	link.Control(&peerpb.Control{Body: &peerpb.Control_Statistics{Statistics: &peerpb.Statistics{Json: encoded}}})
	return err
}

// HandleStatistics takes a peer's answer to the oldest survey.
func (r *Reporter) HandleStatistics(link *mesh.Link, encoded []byte) {
	s := &r.surveys
	s.mu.Lock()
	defer s.mu.Unlock()
	if waiting := s.waiting[link]; len(waiting) > 0 {
		waiting[0] <- encoded
		s.waiting[link] = waiting[1:]
	}
}
