// Webservice reads users from Postgres through Hearth. However many instances of
// it run, a user who is not cached is queried once, and a change is seen by all at once.
//
// It needs a cluster, such as that of "hearth dev", and this table:
//
//	CREATE TABLE users (id bigint PRIMARY KEY, name text NOT NULL);
//
// Then:
//
//	go run ./examples/webservice -database postgres://app@127.0.0.1/shop
//	curl -X PUT -d name=Ann 127.0.0.1:8080/users/42
//	curl 127.0.0.1:8080/users/42
package main

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"log"
	"net/http"
	"strconv"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/client"
)

const cacheName = "default"

func main() {
	listen := flag.String("http", "127.0.0.1:8080", "the address for HTTP")
	hearth := flag.String("hearth", "127.0.0.1:7400", "the address of any node")
	database := flag.String("database", "postgres://127.0.0.1/shop", "the URL of the database")
	flag.Parse()

	s, err := open(context.Background(), *hearth, *database)
	if err == nil {
		err = (&http.Server{Addr: *listen, Handler: s.routes(), ReadHeaderTimeout: 5 * time.Second}).ListenAndServe()
		s.close()
	}
	log.Fatal(err)
}

type user struct {
	ID   int64  `json:"id"`
	Name string `json:"name"`
}

type service struct {
	db     *pgxpool.Pool
	hearth *client.Client
	users  *cache.Typed[user]
}

func open(ctx context.Context, hearth, database string) (*service, error) {
	db, err := pgxpool.New(ctx, database)
	if err != nil {
		return nil, err
	}
	// While the cluster is away, the service starts all the same and reads from the database.
	c, err := client.New(ctx, client.Config{Addrs: []string{hearth}, ConnectInBackground: true, LoadDirectlyAfter: 500 * time.Millisecond})
	if err != nil {
		db.Close()
		return nil, err
	}
	return &service{db, c, cache.NewTyped(c.Cache(cacheName), cache.JSON[user]())}, nil
}

func (s *service) close() {
	s.hearth.Close()
	s.db.Close()
}

func keyOf(id int64) string { return fmt.Sprint("user:", id) }

func (s *service) get(ctx context.Context, id int64) (user, error) {
	return s.users.GetOrLoad(ctx, keyOf(id), func(ctx context.Context) (user, error) {
		found := user{ID: id}
		err := s.db.QueryRow(ctx, "SELECT name FROM users WHERE id = $1", id).Scan(&found.Name)
		if errors.Is(err, pgx.ErrNoRows) {
			return user{}, cache.ErrNotFound
		}
		return found, err
	}, cache.WithTTL(5*time.Minute))
}

// put changes the database first. The Delete then also keeps a load of the old row from being stored.
func (s *service) put(ctx context.Context, u user) error {
	if _, err := s.db.Exec(ctx, "INSERT INTO users VALUES ($1, $2) ON CONFLICT (id) DO UPDATE SET name = $2", u.ID, u.Name); err != nil {
		return err
	}
	// The row has changed, so its entry must go even if the caller has hung up.
	return s.hearth.Cache(cacheName).Delete(context.WithoutCancel(ctx), keyOf(u.ID))
}

func (s *service) routes() http.Handler {
	routes := http.NewServeMux()
	routes.Handle("GET /users/{id}", handler(func(r *http.Request, id int64) (user, error) { return s.get(r.Context(), id) }))
	routes.Handle("PUT /users/{id}", handler(func(r *http.Request, id int64) (user, error) {
		changed := user{id, r.FormValue("name")}
		return changed, s.put(r.Context(), changed)
	}))
	return routes
}

type handler func(r *http.Request, id int64) (user, error)

func (h handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	id, err := strconv.ParseInt(r.PathValue("id"), 10, 64)
	if err != nil {
		http.Error(w, "a user's id is a number", http.StatusBadRequest)
		return
	}
	switch u, err := h(r, id); {
	case errors.Is(err, cache.ErrNotFound):
		http.NotFound(w, r)
	case err != nil:
		log.Print(err)
		http.Error(w, "try again later", http.StatusServiceUnavailable)
	default:
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(u)
	}
}
