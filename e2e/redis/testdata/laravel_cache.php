<?php
// Laravel's Redis store, with its default layout: entries in database 1, and locks in 0.
require 'Illuminate/Cache/autoload.php';
require 'Illuminate/Redis/autoload.php';

function check($got, $want)
{
    if ($got !== $want) {
        throw new Exception('got '.var_export($got, true).', want '.var_export($want, true));
    }
}

[$host, $port] = explode(':', $argv[1]);
$redis = new Illuminate\Redis\RedisManager(null, 'phpredis', [
    'default' => ['host' => $host, 'port' => $port, 'database' => 0],
    'cache' => ['host' => $host, 'port' => $port, 'database' => 1],
]);
$store = (new Illuminate\Cache\RedisStore($redis, 'laravel', 'cache'))->setLockConnection('default');
$cache = new Illuminate\Cache\Repository($store);

check($cache->remember('user', 100, fn () => ['name' => 'Ann']), ['name' => 'Ann']);
check($cache->get('user'), ['name' => 'Ann']);
check([$cache->add('user', 'x', 100), $cache->add('new', 'x', 100)], [false, true]);
check($cache->putMany(['a' => 'one', 'b' => 'two'], 100), true);
check($cache->many(['a', 'b', 'c']), ['a' => 'one', 'b' => 'two', 'c' => null]);
check([$cache->increment('count', 5), $cache->decrement('count')], [5, 4]);
check([$cache->forever('kept', 'x'), $cache->pull('kept'), $cache->has('kept')], [true, 'x', false]);

$limiter = new Illuminate\Cache\RateLimiter($cache);
check([$limiter->hit('login'), $limiter->hit('login'), $limiter->tooManyAttempts('login', 2)], [1, 2, true]);

$lock = $store->lock('job', 100);
check([$lock->get(), $store->lock('job', 100)->get(), $store->lock('job', 100)->release()], [true, false, false]);
check([$cache->flush(), $cache->get('user')], [true, null]);
check([$store->lock('job', 100)->get(), $lock->release(), $store->lock('job', 100)->get()], [false, true, true]);
echo "passed\n";
