package main

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/hearthcache/hearth/internal/testing/testcluster"
	"github.com/hearthcache/hearth/internal/testing/testpg"
	"github.com/hearthcache/hearth/internal/testing/testprocess"
	"github.com/hearthcache/hearth/node"
)

func TestInstancesShareLoadsSeeChangesAndOutlastTheCache(t *testing.T) {
	testprocess.Tool(t, testpg.Program("postgres"))
	db, err := testpg.New(t.Context(), testprocess.ReserveAddrs(t, "127.0.0.1").Client)
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	exec := func(sql string) {
		if err := db.Exec(t.Context(), sql); err != nil {
			t.Fatal(err)
		}
	}
	exec("CREATE TABLE users (id bigint PRIMARY KEY, name text NOT NULL)")
	cluster := testcluster.Start(t, 1, node.Config{})
	var instances [2]http.Handler
	for i := range instances {
		s, err := open(t.Context(), cluster.Members[0].Addrs().Client, db.URL())
		if err != nil {
			t.Fatal(err)
		}
		defer s.close()
		instances[i] = s.routes()
	}
	expect := func(instance int, method, target, want string) {
		t.Helper()
		response := httptest.NewRecorder()
		instances[instance].ServeHTTP(response, httptest.NewRequest(method, target, nil))
		if !strings.Contains(response.Body.String(), want) {
			t.Errorf("%s %s gave %d %q, want %q", method, target, response.Code, response.Body, want)
		}
	}

	expect(0, "GET", "/users/x", "is a number")
	expect(0, "GET", "/users/42", "not found")
	expect(1, "PUT", "/users/42?name=Ann", "Ann")
	expect(0, "GET", "/users/42", "Ann")
	exec("UPDATE users SET name = 'Unannounced'")
	expect(1, "GET", "/users/42", "Ann")
	expect(1, "PUT", "/users/42?name=Bea", "Bea")
	expect(0, "GET", "/users/42", "Bea")

	cluster.Crash(cluster.Members[0])
	exec("UPDATE users SET name = 'Cy'")
	expect(0, "GET", "/users/42", "Cy")
}
