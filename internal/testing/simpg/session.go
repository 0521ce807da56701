package simpg

import (
	"bytes"
	"net"
	"strings"
	"time"

	"github.com/jackc/pgx/v5/pgproto3"
	"github.com/jackc/pgx/v5/pgtype"

	"github.com/hearthcache/hearth/internal/wake"
)

// session is one connection. The server's lock guards channels and unsent.
type session struct {
	conn     net.Conn
	channels map[string]bool
	unsent   []byte
	queued   chan struct{}

	// sql and parameter are those of the unnamed statement and portal.
	sql, parameter string
}

// send queues messages, so that a connection which is stalled holds up no commit.
func (s *session) send(messages ...pgproto3.BackendMessage) {
	for _, message := range messages {
		s.unsent, _ = message.Encode(s.unsent) // It fails only past a gigabyte.
	}
	wake.Signal(s.queued)
}

func (s *Server) serve(listener net.Listener, conn net.Conn) {
	defer conn.Close()
	c := &session{conn: conn, channels: map[string]bool{}, queued: make(chan struct{}, 1)}
	s.mu.Lock()
	stopped := s.listener != listener
	s.sessions[c] = true
	s.mu.Unlock()
	defer func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.sessions, c)
		close(c.queued)
	}()
	if stopped {
		return
	}
	s.workers.Go(func() { s.write(c) })

	backend := pgproto3.NewBackend(conn, conn)
	message, err := backend.ReceiveStartupMessage()
	for ; err == nil; message, err = backend.Receive() {
		if _, cancels := message.(*pgproto3.CancelRequest); cancels {
			return
		}
		s.mu.Lock()
		answers := s.answer(c, message)
		s.mu.Unlock()
		if _, executes := message.(*pgproto3.Execute); executes && c.sql == Query && s.QueryTime != nil {
			time.Sleep(s.QueryTime())
		}
		s.mu.Lock()
		c.send(answers...)
		s.mu.Unlock()
	}
}

func (s *Server) write(c *session) {
	for range c.queued {
		s.mu.Lock()
		data := c.unsent
		c.unsent = nil
		s.mu.Unlock()
		if _, err := c.conn.Write(data); err != nil {
			return
		}
	}
}

// answer takes any statement but Query, LISTEN and NOTIFY for one whose single row says which server this is.
func (s *Server) answer(c *session, message pgproto3.FrontendMessage) (answers []pgproto3.BackendMessage) {
	ready, complete := &pgproto3.ReadyForQuery{TxStatus: 'I'}, &pgproto3.CommandComplete{CommandTag: []byte("OK")}
	switch m := message.(type) {
	case *pgproto3.StartupMessage:
		return append(answers, &pgproto3.AuthenticationOk{}, &pgproto3.BackendKeyData{SecretKey: make([]byte, 4)}, ready)
	case *pgproto3.Query:
		s.execute(c, m.String)
		return append(answers, complete, ready)
	case *pgproto3.Parse:
		c.sql = m.Query
		return append(answers, &pgproto3.ParseComplete{})
	case *pgproto3.Bind:
		c.parameter = string(bytes.Join(m.Parameters, nil))
		return append(answers, &pgproto3.BindComplete{})
	case *pgproto3.Describe:
		if m.ObjectType == 'S' {
			answers = append(answers, &pgproto3.ParameterDescription{ParameterOIDs: []uint32{pgtype.TextArrayOID}})
		}
		text := pgproto3.FieldDescription{DataTypeOID: pgtype.TextOID}
		return append(answers, &pgproto3.RowDescription{Fields: []pgproto3.FieldDescription{text, text}})
	case *pgproto3.Execute:
		if c.sql != Query {
			return append(answers, &pgproto3.DataRow{Values: [][]byte{[]byte(s.Host.IP()), nil}}, complete)
		}
		for key := range strings.SplitSeq(strings.Trim(c.parameter, `{"}`), `","`) {
			if s.loaded++; s.rows[key] != "" {
				answers = append(answers, &pgproto3.DataRow{Values: [][]byte{[]byte(key), []byte(s.rows[key])}})
			}
		}
		return append(answers, complete)
	case *pgproto3.Sync:
		return append(answers, ready)
	}
	return nil
}

func (s *Server) execute(c *session, sql string) {
	for statement := range strings.SplitSeq(sql, ";") {
		switch words := strings.FieldsFunc(statement, func(r rune) bool { return strings.ContainsRune(` ,"'`, r) }); {
		case len(words) == 2 && words[0] == "LISTEN":
			c.channels[words[1]] = true
		case len(words) == 3 && words[0] == "NOTIFY":
			s.notify(words[1], words[2])
		}
	}
}
