"""cachelib, which Flask-Caching is built on."""
import sys

from cachelib import RedisCache

host, port = sys.argv[1].split(":")
cache = RedisCache(host=host, port=int(port), key_prefix="flask:")
other = RedisCache(host=host, port=int(port), key_prefix="other:")

assert cache.set("user", {"name": "Ann"}, timeout=100) and cache.get("user") == {"name": "Ann"}
assert cache.has("user") and not cache.has("nobody")
assert not cache.add("user", 1) and cache.add("new", 1)
assert cache.set_many({"a": 1, "b": [2]}) == ["a", "b"]
assert cache.get_many("a", "b", "c") == [1, [2], None]
assert cache.inc("count", 5) == 5 and cache.dec("count") == 4
assert cache.delete("a") and cache.get("a") is None
other.set("kept", 1, timeout=0)
assert cache.clear() and cache.get("user") is None and other.get("kept") == 1
print("passed")
