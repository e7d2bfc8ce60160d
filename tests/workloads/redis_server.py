"""redis-server keeps its data under load and through BGSAVE, with cycles forced: redis_server.py MODE."""

from __future__ import annotations

import sys
import tempfile
from pathlib import Path

import harness
from harness import MIB

KEYS, VALUE_BYTES, REQUESTS = 100_000, 200, 30_000
ALLOCATION_CALLS = ("malloc", "calloc", "realloc", "free", "malloc_usable_size")


class Redis(harness.Process):
    """A server on loopback that keeps its dump in `folder`."""

    def __init__(self, folder: Path, options: harness.Options | None, env: dict[str, str] | None = None) -> None:
        self.port = harness.free_port()
        command = ["redis-server", "--bind", "127.0.0.1", "--port", str(self.port), "--dir", str(folder)]
        super().__init__([*command, "--save", "", "--enable-debug-command", "local"], options, env=env, timeout=200)

    def client(self, program: str, *words: object) -> list[str]:
        return [program, "-h", "127.0.0.1", "-p", str(self.port), *map(str, words)]

    def ask(self, *words: object) -> str:
        return harness.run(self.client("redis-cli", "-e", *words)).succeeded().stdout.strip()

    def await_data(self) -> None:
        self.wait_for_port(self.port)
        self.wait_until(lambda: "loading:0" in self.ask("INFO", "persistence").split(), "loading its dump")

    def populate(self) -> None:
        """Database 1 gets known data. The load goes to database 0."""
        self.ask("-n", 1, "DEBUG", "POPULATE", KEYS, "known", VALUE_BYTES)

    def save_in_background(self) -> None:
        self.ask("BGSAVE")
        self.wait_until(lambda: "rdb_bgsave_in_progress:0" in self.ask("INFO", "persistence"), "saving")
        assert "rdb_last_bgsave_status:ok" in self.ask("INFO", "persistence"), "BGSAVE failed"


def put_under_load(server: Redis) -> None:
    load = ["-q", "-n", REQUESTS, "-r", 20_000, "-d", 300, "-P", 16, "-t", "set,get,lpush,lpop,sadd,hset,zadd,mset"]
    with harness.Process(server.client("redis-benchmark", *load), timeout=200) as benchmark:
        server.wait_until(lambda: server.ask("DBSIZE") != "0", "the load arrived")
        server.save_in_background()
        benchmark.wait().succeeded()
    harness.run(server.client("redis-benchmark", "-q", "-n", REQUESTS, "-P", 10, "-c", 1, "INCR", "count")).succeeded()
    assert server.ask("GET", "count") == str(REQUESTS), "increments were lost"


def main(mode: str, folder: Path) -> None:
    options = {"MODE": mode, "STRESS": "16M", "VERIFY": "1"}
    with harness.BindingLog() as bindings, Redis(folder, options, bindings.environment) as server:
        server.await_data()
        server.populate()
        put_under_load(server)
        served_digest = server.ask("DEBUG", "DIGEST")
        server.save_in_background()
        server.ask("FLUSHDB")
        known_digest = server.ask("DEBUG", "DIGEST")
        result = server.stop().collected(cycles=5, reclaimed_bytes=16 * MIB if mode == "ignore-free" else 0)

        # Debian links it to jemalloc, which exports the same names.
        for call in ALLOCATION_CALLS:
            providers = bindings.providers(call)
            result.require(providers == {harness.PRELOAD.name}, f"{call} was bound to {providers}")
    result.require(result.counters["heap_peak_bytes"] > KEYS * VALUE_BYTES, "the data was not in gleaner's heap")
    result.require(len(result.processes) == 3, "expected counters from the server and two saving children")

    with Redis(folder, None) as plain:
        plain.await_data()
        result.require(plain.ask("DEBUG", "DIGEST") == served_digest, "the dump differs from what was served")
        plain.ask("FLUSHALL")
        plain.populate()
        result.require(plain.ask("DEBUG", "DIGEST") == known_digest, "the known data changed")
    print(f"{result.counters['cycles']} cycles, {result.counters['concurrent_cycles']} of them concurrent")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(sys.argv[1], Path(scratch))
