// node-redis.
const { deepStrictEqual: check, rejects } = require("node:assert");
const { createClient, WatchError } = require("redis");

async function main() {
  const [client, other] = process.argv.slice(2).map((addr) => createClient({ url: `redis://${addr}/2`, name: "test" }));
  await Promise.all([client.connect(), other.connect()]);

  check(await client.set("user", "Ann", { PXAT: Date.now() + 100000 }), "OK");
  check([await other.get("user"), (await other.pTTL("user")) > 90000], ["Ann", true]);
  // Calls that are not awaited one by one go out as a pipeline.
  const sums = await Promise.all(Array.from({ length: 500 }, () => client.incr("count")));
  check(sums, Array.from({ length: 500 }, (_, i) => i + 1));
  check(await client.multi().set("a", "1").set("b", "2").expire("a", 100).mGet(["a", "b"]).exec(), ["OK", "OK", true, ["1", "2"]]);

  const keys = [];
  for await (const found of client.scanIterator({ TYPE: "string", COUNT: 2 })) keys.push(found);
  check(keys.flat().sort(), ["a", "b", "count", "user"]);

  await client.watch("a");
  await other.set("a", "theirs");
  await rejects(client.multi().set("a", "mine").exec(), WatchError);
  check([await client.unlink(["a", "b", "c"]), await client.getDel("user")], [2, "Ann"]);
  await Promise.all([client.quit(), other.quit()]);
  console.log("passed");
}

main().catch((error) => {
  console.error(error);
  process.exit(1);
});
