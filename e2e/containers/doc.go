// Package containers tests the Dockerfile and docker-compose.yml as users run
// them. It needs Linux, Docker and Compose, and pulls no image: the builder is
// a stand-in made from the local Go toolchain, and the database of
// examples/postgres one made from the local Postgres.
//
// Each run removes what it made, but for that stand-in, hearth-test-builder,
// which serves later runs until the toolchain or a dependency changes.
package containers
