"""Servers on loopback: under load, through a reload or a fork, to a clean shutdown. Every answer is checked."""

from __future__ import annotations

import gzip
import http.client
import random
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from string import Template
from typing import Callable

from harness import Command, free_port
from software import HERE, UNPRIVILEGED, Trial, main

LOOPBACK = "127.0.0.1"
CLIENTS = 4


def in_parallel(client: Callable[[int], None]) -> None:
    with ThreadPoolExecutor(CLIENTS) as pool:
        list(pool.map(client, range(CLIENTS)))


def fetch(connection: http.client.HTTPConnection, path: str) -> bytes:
    connection.request("GET", path, headers={"Accept-Encoding": "gzip"})
    response = connection.getresponse()
    body = response.read()
    assert response.status == 200, f"{path}: {response.status}"
    return gzip.decompress(body) if response.getheader("Content-Encoding") else body


def nginx(trial: Trial) -> None:
    port = free_port()
    page = random.Random(1).randbytes(20000).hex().encode()
    (trial.folder / "page.html").write_bytes(page)

    def configure(generation: str) -> None:
        text = Template((HERE / "nginx.conf").read_text()).substitute(port=port, generation=generation)
        (trial.folder / "nginx.conf").write_text(text)

    def connect() -> http.client.HTTPConnection:
        return http.client.HTTPConnection(LOOPBACK, port, timeout=60)

    def browse(_: int) -> None:
        connection = connect()
        for number in range(40):
            assert fetch(connection, "/page.html") == page
            assert fetch(connection, "/proxied/page.html") == page
            assert fetch(connection, f"/echo/{number}") == str(number).encode()

    configure("first")
    with trial.start(["nginx", "-p", trial.folder, "-c", "nginx.conf", "-e", "stderr"], "1M") as server:
        server.wait_for_port(port)
        in_parallel(browse)
        first_workers = workers_of(server.pid)
        configure("second")
        server.send_signal(signal.SIGHUP)
        server.wait_until(lambda: not first_workers & workers_of(server.pid), "replacing its workers")
        assert fetch(connect(), "/generation") == b"second"
        in_parallel(browse)
        result = trial.judge(server.stop(signal.SIGQUIT), cycles=20, processes=2)
        result.require(not result.stderr, "it logged an error")


def workers_of(master: int) -> set[str]:
    return set(Path(f"/proc/{master}/task/{master}/children").read_text().split())


def memcached(trial: Trial) -> None:
    port = free_port()

    def store_and_load(client: int) -> None:
        chance = random.Random(client)
        stored: dict[bytes, bytes] = {}
        for _ in range(40):
            with socket.create_connection((LOOPBACK, port), timeout=60) as connection:
                answers = connection.makefile("rb")
                for _ in range(25):
                    key = b"%d-%d" % (client, chance.randrange(300))
                    stored[key] = chance.randbytes(int(2 ** chance.uniform(3, 16)))
                    connection.sendall(b"set %s 0 0 %d\r\n%s\r\n" % (key, len(stored[key]), stored[key]))
                    assert answers.readline() == b"STORED\r\n"
                    key = chance.choice(list(stored))
                    connection.sendall(b"get %s\r\n" % key)
                    expected = b"VALUE %s 0 %d\r\n%s\r\nEND\r\n" % (key, len(stored[key]), stored[key])
                    assert answers.read(len(expected)) == expected
                answers.close()

    command = ["memcached", "-l", LOOPBACK, "-p", str(port), "-U", "0", "-m", "256", "-t", "4"]
    # A process that changes its user loses its page map, and with it userfaultfd, which only `auto` gives up quietly.
    changes_user = ["-u", UNPRIVILEGED] if UNPRIVILEGED and trial.tracker == "auto" else []
    with trial.start(command + changes_user, "256K", user=None if changes_user else UNPRIVILEGED) as server:
        server.wait_for_port(port)
        in_parallel(store_and_load)
        server.send_signal(signal.SIGHUP)
        in_parallel(store_and_load)
        trial.judge(server.stop(signal.SIGUSR1), cycles=10)


def postgresql(trial: Trial) -> None:
    programs = max(Path("/usr/lib/postgresql").glob("*/bin"))
    port = free_port()
    address = ["-h", LOOPBACK, "-p", str(port), "-U", "tester"]
    settings = {
        "listen_addresses": LOOPBACK,
        "port": port,
        "unix_socket_directories": "",
        "dynamic_shared_memory_type": "mmap",
        "shared_buffers": "16MB",
        "fsync": "off",
    }

    def query(text: str) -> str:
        return trial.run_plain([programs / "psql", *address, "-XAtqc", text, "postgres"]).stdout.strip()

    def bench(*words: str) -> None:
        trial.judge(trial.run([programs / "pgbench", *address, *words, "postgres"], "64K"), cycles=1)

    initdb: Command = [programs / "initdb", "--no-sync", "-A", "trust", "-U", "tester", "data"]
    trial.judge(trial.run(initdb, "16M", user=UNPRIVILEGED), cycles=3)
    flags = [f"--{name}={value}" for name, value in settings.items()]
    with trial.start([programs / "postgres", "-D", "data", *flags], "2M", user=UNPRIVILEGED) as server:
        status = trial.folder / "data" / "postmaster.pid"
        server.wait_until(lambda: status.exists() and "ready" in status.read_text(), "accepting connections")
        bench("--initialize")
        bench("--client=4", "--jobs=2", "--transactions=300")
        query("alter system set work_mem = '7MB'")
        server.send_signal(signal.SIGHUP)
        server.wait_until(lambda: query("show work_mem") == "7MB", "reloading")
        bench("--client=4", "--jobs=2", "--transactions=20", "--connect", "--no-vacuum")
        assert query("select count(*) from pgbench_history") == str(4 * 320)
        total = query("select sum(delta) from pgbench_history")
        assert query("set force_parallel_mode = on; select sum(abalance) from pgbench_accounts") == total
        assert query("set jit_above_cost = 0; select sum(tbalance) from pgbench_tellers") == total
        result = trial.judge(server.stop(signal.SIGINT), cycles=20, processes=5)
        result.require("terminated by" not in result.stderr, "a process of the server crashed")


if __name__ == "__main__":
    main(nginx, memcached, postgresql)
