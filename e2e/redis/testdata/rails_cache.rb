# The store behind config.cache_store = :redis_cache_store.
require "logger"
require "active_support"
require "active_support/cache"
require "active_support/core_ext"

def check(got, want) = got == want || raise("got #{got.inspect}, want #{want.inspect}")

# The store hides errors by default, which would pass for misses.
cache = ActiveSupport::Cache.lookup_store(:redis_cache_store, url: "redis://#{ARGV[0]}/0", namespace: "rails",
                                          read_timeout: 30, error_handler: ->(exception:, **) { raise exception })

check cache.fetch("user", expires_in: 100) { { name: "Ann" } }, { name: "Ann" }
check cache.fetch("user") { raise "a miss" }, { name: "Ann" }
check cache.write("user", 1, unless_exist: true), false
cache.write_multi({ "a" => 1, "b" => "x" * 100_000 })
check cache.read_multi("a", "b", "c"), { "a" => 1, "b" => "x" * 100_000 }
check cache.fetch_multi("a", "c") { |key| key }, { "a" => 1, "c" => "c" }
check cache.increment("count", 5, expires_in: 100), 5
check cache.decrement("count"), 4
check cache.redis.ttl("rails:count").between?(90, 100), true
check cache.delete_multi(%w[a c]), 2
cache.delete_matched("us*")
check [cache.exist?("user"), cache.exist?("b")], [false, true]
cache.clear
check cache.read("b"), nil
puts "passed"
