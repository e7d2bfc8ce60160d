"""In the guest: each way in which a container limits a server whose live data is nearly half of its room.

Collecting at the usual pace needs three times the live data, so it is the limit alone that saves the server.
"""

from __future__ import annotations

import re
import subprocess
import tempfile
import unittest
from pathlib import Path

import harness
from harness import MIB, Command, Result
from service import SECONDS, UNIFIED, Group, Server, big_file, figure, need_guest

ROOM_MIB, LIVE_MIB, LEAKED_MIB = 32, 14, 48
ROOM = ROOM_MIB * MIB
AMPLE = 512 * MIB
UNLIMITED = {"MEMORY_LIMIT": "off"}


def require_limit(group: Group, result: Result, limit_bytes: int = ROOM) -> None:
    group.require_spared(result, LEAKED_MIB)
    limits = {counters["memory_limit_bytes"] for counters in result.processes.values() if counters["cycles"]}
    result.require(limits == {limit_bytes * 9 // 10}, "the limit is not 90% of the cgroup's")
    result.require(result.total("limited_cycles"), "the limit started no cycle")


def survives(group: Group, prefix: Command = (), limit_bytes: int = ROOM, files: tuple[Path, ...] = ()) -> Result:
    with Server([*group.enter, *prefix], {}, LIVE_MIB, files=files) as server:
        result = server.finish(LEAKED_MIB)
    require_limit(group, result, limit_bytes)
    return result


def survives_lowering(group: Group, setting: str) -> None:
    group.set(**{setting: AMPLE})
    with Server(group.enter, {}, LIVE_MIB) as server:
        server.leak(4)
        group.set(**{setting: ROOM})
        require_limit(group, server.finish(LEAKED_MIB))


def after(script: str, *namespaces: str) -> list[str]:
    """Goes before a command, which then runs in new namespaces once the script has."""
    return ["unshare", "--mount", *namespaces, "sh", "-ec", f'{script}; exec "$@"', "sh"]


def processors_used(prefix: Command) -> tuple[int, int]:
    """The CPUs in the trace, and the most workers seen. Without a tracker, all that there may be do mark."""
    with Server(prefix, {"TRACKER": "none", "TRACE": "gc"}, live_mib=4) as server:
        workers = 0
        for _ in range(16):
            server.leak(1)
            workers = max(workers, figure(Path(f"/proc/{server.pid}/status"), "Threads") - 1)
        result = server.finish().collected(cycles=3)
    return int(re.findall(r"(\d+) P,", result.stderr)[-1]), workers


class Version2(unittest.TestCase):
    def test_memory_max(self) -> None:
        survives(Group(memory_max=ROOM))

    def test_the_server_is_killed_with_the_limit_off(self) -> None:
        group = Group(memory_max=ROOM)
        with Server(group.enter, UNLIMITED, LIVE_MIB) as server:
            group.require_killed(server.finish(LEAKED_MIB))

    def test_memory_high(self) -> None:
        """The kernel would not kill here, but slow the server to a crawl."""
        group = Group(memory_high=ROOM, memory_max=AMPLE)
        survives(group)
        self.assertEqual(group.events("high"), 0)

    def test_a_tighter_ancestor(self) -> None:
        survives(Group(memory_max=ROOM).child(memory_max="max").child(memory_max=AMPLE))

    def test_a_lowered_limit(self) -> None:
        survives_lowering(Group(), "memory_max")

    def test_page_cache_takes_no_room(self) -> None:
        quiet = survives(Group(memory_max=ROOM))
        group = Group(memory_max=ROOM)
        streaming = survives(group, files=(big_file(LEAKED_MIB),))
        streaming.require(group.events("max"), "the page cache never filled the cgroup")
        streaming.require(streaming.total("cycles") <= 2 * quiet.total("cycles"), "the page cache caused cycles")

    def test_tmpfs_takes_room(self) -> None:
        group = Group(memory_max=2 * ROOM)
        with tempfile.NamedTemporaryFile(dir="/dev/shm") as file, Server(group.enter, {}, LIVE_MIB) as server:
            harness.run([*group.enter, "busybox", "fallocate", "-l", str(ROOM - 3 * MIB), file.name]).succeeded()
            require_limit(group, server.finish(LEAKED_MIB), 2 * ROOM)

    def test_a_sidecar_takes_room(self) -> None:
        """As in a pod, the limit is on the parent of both."""
        pod = Group(memory_max=2 * ROOM)
        with Server(pod.child().enter, None, ROOM_MIB - 5) as sidecar:
            survives(pod.child(), limit_bytes=2 * ROOM)
            sidecar.finish().succeeded()

    def test_as_a_container_runs_it(self) -> None:
        """PID 1 in a cgroup namespace, with nowhere to write but the descriptors that it was given."""
        script = f"""umount {UNIFIED} /dev/shm; mount -t cgroup2 -o ro cgroup {UNIFIED}; mount -o remount,bind,ro /
            mount -o remount,bind,ro /dev; test $$ = 1; test "$(busybox cat /proc/self/cgroup)" = 0::/
            if busybox touch /tmp/file 2>&-; then exit 1; fi; export GLEANER_STATS= GLEANER_TRACE=gc"""
        group = Group(memory_max=ROOM)
        prefix = [*group.enter, *after(script, "--cgroup", "--pid", "--fork", "--mount-proc")]
        with Server(prefix, {"STATS": "none"}, LIVE_MIB) as server:
            result = server.finish(LEAKED_MIB).succeeded()
        result.require(server.served_by == {1} and not group.events("oom_kill"), "PID 1 did not serve throughout")
        result.require(all(message.startswith("gc ") for message in result.messages), "something was said")
        concurrent = [message for message in result.messages if ", 0 rounds" not in message]
        result.require(any("(limit)" in message for message in concurrent), "the limit began no concurrent cycle")

    def test_live_data_that_does_not_fit_is_explained(self) -> None:
        group = Group(memory_max=ROOM)
        with Server(group.enter, {}, live_mib=ROOM_MIB * 7 // 8) as server:
            result = server.finish(4)
        explained = len(result.messages) == 1 and "is live, not leaked" in result.messages[0]
        result.require(explained, "expected one message about live data")

    def test_the_released_part_of_a_huge_page_is_nobody_elses(self) -> None:
        """The kernel goes on charging it. Were it taken for another process's, releasing would never make room."""
        group = Group(memory_max=3 * ROOM)
        steps = ["size=1000", "hold=76", "thin=32", "size=4000", "hold=56", "leak=64"]
        before = figure(Path("/proc/vmstat"), "thp_deferred_split_page")
        result = harness.run([*group.enter, harness.BUILD / "tests" / "limits" / "steps", *steps], {}, timeout=SECONDS)
        result.require(figure(Path("/proc/vmstat"), "thp_deferred_split_page") > before, "no huge page was broken")
        group.require_spared(result, 64)

    def test_cpu_max(self) -> None:
        self.assertEqual(processors_used(Group().enter), (2, 2))
        self.assertEqual(processors_used(Group(cpu_max="100000 100000").child().enter), (1, 1))

    def test_the_affinity_mask(self) -> None:
        self.assertEqual(processors_used(["busybox", "taskset", "1"]), (1, 1))

    def test_pages_stay_shared_after_fork(self) -> None:
        """Marks are kept outside the blocks, and write protection copies nothing."""
        with Server([], {"GROWTH_PERCENT": 20}, LIVE_MIB, workers=2) as server:
            server.leak(LEAKED_MIB)
            shared = [figure(Path(f"/proc/{pid}/smaps_rollup"), "Shared_Dirty") * 1024 for pid in server.served_by]
            result = server.finish().collected()
        for pid in server.served_by:
            result.require(result.processes[pid]["concurrent_cycles"] >= 2, "a worker had too few concurrent cycles")
        result.require(len(shared) == 2 and min(shared) >= 0.95 * LIVE_MIB * MIB, f"only {shared} bytes are shared")


class Version1(unittest.TestCase):
    """The controllers leave version 2 for good, and only if no cgroup has used them: this needs its own guest."""

    MEMORY, CPU = Path("/mnt/memory"), Path("/mnt/cpu,cpuacct")

    @classmethod
    def setUpClass(cls) -> None:
        need_guest()
        (UNIFIED / "cgroup.subtree_control").write_text("-memory -cpu")
        for folder in (cls.MEMORY, cls.CPU):
            folder.mkdir()
            subprocess.run(["mount", "-t", "cgroup", "-o", folder.name, "cgroup", folder], check=True)

    def test_a_lowered_limit(self) -> None:
        survives_lowering(Group(self.MEMORY), "memory_limit_in_bytes")

    def test_the_server_is_killed_with_the_limit_off(self) -> None:
        group = Group(self.MEMORY, memory_limit_in_bytes=ROOM)
        with Server(group.enter, UNLIMITED, LIVE_MIB) as server:
            group.require_killed(server.finish(LEAKED_MIB))

    def test_a_hidden_ancestor_while_streaming(self) -> None:
        """Docker mounts the container's own directory alone, and leaves its full path in /proc/self/cgroup."""
        parent = Group(self.MEMORY, memory_limit_in_bytes=ROOM)
        group = parent.child()
        script = f"mount --bind {group.path} {UNIFIED}; umount {self.MEMORY}"
        survives(group, after(script), files=(big_file(LEAKED_MIB),))
        self.assertGreaterEqual(int((parent.path / "memory.max_usage_in_bytes").read_text()), ROOM - MIB)

    def test_the_cpu_quota(self) -> None:
        self.assertEqual(processors_used(Group(self.CPU, cpu_cfs_quota_us=100000).enter), (1, 1))


if __name__ == "__main__":
    unittest.main()
