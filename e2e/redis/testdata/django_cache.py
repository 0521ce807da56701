"""django-redis through several nodes, whose addresses are the arguments."""
import sys
import threading

import django
from django.conf import settings

nodes = sys.argv[1:]
settings.configure(CACHES={
    name: {"BACKEND": "django_redis.cache.RedisCache", "LOCATION": f"redis://{addr}/1"}
    for name, addr in zip(["default", *nodes], [nodes[0], *nodes])
})
django.setup()
from django.core.cache import cache, caches

cache.set("user", {"name": "Ann"}, timeout=100)
assert caches[nodes[-1]].get("user") == {"name": "Ann"}
assert 90 < cache.ttl("user") <= 100
assert cache.persist("user") and cache.ttl("user") is None
assert cache.expire("user", 50) and cache.touch("user", 500) and cache.pttl("user") > 400_000
assert not cache.add("user", 1) and cache.add("new", 1)
assert cache.get_or_set("lazy", lambda: "made") == "made"

many = {f"item:{i}": i for i in range(3000)}
cache.set_many(many, timeout=100)
assert cache.get_many(list(many)) == many
assert len(cache.keys("item:*")) == len(set(cache.iter_keys("item:*", itersize=100))) == 3000
assert cache.delete_pattern("item:1*", itersize=100) == 1111
cache.delete_many(list(many))
assert cache.keys("item:*") == []

try:
    cache.incr("missing")
    raise AssertionError("a missing key was incremented")
except ValueError:
    pass

cache.set("hits", 0, timeout=100)
cache.set("guarded", 0)


def work(addr):
    mine = caches[addr]
    for _ in range(50):
        mine.incr("hits")
    for _ in range(5):
        with mine.lock("lock", timeout=60, sleep=0.002) as lock:
            assert lock.extend(10)
            mine.set("guarded", mine.get("guarded") + 1)


threads = [threading.Thread(target=work, args=(addr,)) for addr in nodes * 3]
for thread in threads:
    thread.start()
for thread in threads:
    thread.join()
assert cache.get("hits") == 50 * len(threads), cache.get("hits")
assert cache.get("guarded") == 5 * len(threads), cache.get("guarded")
assert 0 < cache.ttl("hits") <= 100

cache.clear()
assert cache.get("user") is None
print("passed")
