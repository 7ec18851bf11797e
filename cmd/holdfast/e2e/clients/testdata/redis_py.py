"""Uses each family of commands through redis-py, on the loopback port in PORT."""

import os
import unittest

import redis

PATIENCE = 60


class Families(unittest.TestCase):
    def setUp(self):
        self.r = self.connect(decode_responses=True)
        self.r.flushall()

    def connect(self, **options):
        client = redis.Redis("127.0.0.1", int(os.environ["PORT"]), socket_timeout=PATIENCE, **options)
        self.addCleanup(client.connection_pool.disconnect)
        return client

    def test_strings_and_keys(self):
        r, same = self.r, self.assertEqual
        same(r.set("k", "é", ex=1000, nx=True), True)
        same(r.set("k", "other", nx=True), None)
        same(r.mget("k", "absent"), ["é", None])
        same(r.incrbyfloat("n", 1.5), 1.5)
        self.assertGreater(r.ttl("k"), 0)
        r.mset({f"many:{i}": i for i in range(500)})
        same(len(set(r.scan_iter("many:*"))), 500)
        raw = self.connect()
        raw.restore("copy", 0, raw.dump("k"))
        same(r.getdel("copy"), "é")
        with self.assertRaisesRegex(redis.ResponseError, "WRONGTYPE"):
            r.lpush("k", 1)

    def test_collections(self):
        r, same = self.r, self.assertEqual
        r.hset("h", mapping={"a": 1, "b": 2})
        same(r.hgetall("h"), {"a": "1", "b": "2"})
        r.rpush("l", 3, 1, 2)
        same(r.sort("l"), ["1", "2", "3"])
        same(r.blpop(["absent", "l"], 1), ("l", "3"))
        r.sadd("s", "a", "b")
        r.sadd("t", "b")
        same(r.sinter("s", "t"), {"b"})
        r.zadd("z", {"a": 1.5, "b": float("inf")})
        same(r.zrange("z", 0, -1, withscores=True), [("a", 1.5), ("b", float("inf"))])
        same(r.bzpopmin("z", 1), ("z", "a", 1.5))

    def test_bits_counts_and_places(self):
        r, same = self.r, self.assertEqual
        same(r.bitfield("b").set("u8", 0, 255).incrby("u8", 0, 4).execute(), [0, 3])
        same(r.bitcount("b"), 2)
        r.pfadd("p", "a", "b", "a")
        same(r.pfcount("p"), 2)
        r.geoadd("g", [10, 50, "near", 20, 50, "far"])
        same(r.geosearch("g", longitude=10.1, latitude=50, radius=20, unit="km"), ["near"])

    def test_streams(self):
        r, same = self.r, self.assertEqual
        r.xgroup_create("x", "g", mkstream=True)
        entry = (r.xadd("x", {"f": "v"}, maxlen=10), {"f": "v"})
        same(r.xreadgroup("g", "ann", {"x": ">"}, block=10), [["x", [entry]]])
        same(r.xpending("x", "g")["consumers"], [{"name": "ann", "pending": 1}])
        same(r.xclaim("x", "g", "bob", 0, [entry[0]]), [entry])
        same(r.xack("x", "g", entry[0]), 1)
        same(r.xinfo_stream("x")["last-entry"], entry)
        same(r.xinfo_groups("x")[0]["lag"], 0)

    def test_transactions(self):
        with self.r.pipeline() as pipe:
            self.assertEqual(pipe.incr("n").incr("n").execute(), [1, 2])
            pipe.watch("n")
            self.r.set("n", 7)
            pipe.multi()
            self.assertRaises(redis.WatchError, pipe.incr("n").execute)
        self.assertEqual(self.r.get("n"), "7")

    def test_scripts_and_locks(self):
        r, same = self.r, self.assertEqual
        add = r.register_script("return redis.call('INCRBY', KEYS[1], ARGV[1])")
        same(add(["n"], [2]), 2)
        r.script_flush()
        same(add(["n"], [3]), 5)
        r.function_load("#!lua name=lib\nredis.register_function('echo', function(keys, args) return args end)")
        same(r.fcall("echo", 0, "a"), ["a"])
        with r.lock("lock", timeout=PATIENCE):
            self.assertFalse(r.lock("lock").acquire(blocking=False))
        same(r.exists("lock"), 0)

    def test_messages(self):
        self.r.config_set("notify-keyspace-events", "Kt")
        with self.r.pubsub() as listener:
            listener.psubscribe("news.*", "__keyspace@0__:*")
            self.assertEqual([listener.get_message(timeout=PATIENCE)["data"] for _ in range(2)], [1, 2])
            self.r.publish("news.today", "hello")
            self.r.xadd("x", {"f": "v"})
            self.assertEqual([listener.get_message(timeout=PATIENCE)["data"] for _ in range(2)], ["hello", "xadd"])

    def test_administration(self):
        r = self.connect(decode_responses=True, client_name="admin", db=2)
        r.set("k", "v")
        self.assertEqual(r.info()["db2"]["keys"], 1)
        self.assertIn("admin", [client["name"] for client in r.client_list()])
        self.assertEqual(r.command()["get"]["arity"], 2)
        r.config_set("slowlog-log-slower-than", 0)
        r.echo("slow")
        self.assertEqual(r.slowlog_get(1)[0]["command"], b"ECHO slow")
        r.acl_setuser("reader", enabled=True, passwords=["+secret"], commands=["+get", "+select"], keys=["*"])
        reader = self.connect(username="reader", password="secret", db=2)
        self.assertEqual(reader.get("k"), b"v")
        self.assertRaises(redis.exceptions.NoPermissionError, reader.delete, "k")


if __name__ == "__main__":
    unittest.main()
