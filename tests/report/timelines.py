"""Timelines made by hand, as docs/formats.md describes them. Times are nanoseconds from the start."""

from __future__ import annotations

import json
from typing import Any

ORIGIN_NS = 40 * 24 * 3600 * 10**9  # the machine has been up for a while


class Timeline:
    def __init__(self, length_ns: int, name: str = "program", pid: int = 7, schema: int = 1) -> None:
        self.pid = pid
        heading = {"schema": schema, "format": "gleaner-timeline", "name": name}
        self.events: list[dict[str, Any]] = [{"name": "process_name", "ph": "M", "pid": pid, "args": heading}]
        self.add("start", "i", 0).add("end", "i", length_ns)

    def add(self, name: str, phase: str, ns: int, **fields: Any) -> Timeline:
        self.events.append({"name": name, "ph": phase, "pid": self.pid, "ts": (ORIGIN_NS + ns) / 1000, **fields})
        return self

    def interval(self, name: str, start: int, length: int, tid: int = 7, cat: str = "program") -> Timeline:
        return self.add(name, "X", start, dur=length / 1000, tid=tid, cat=cat)

    def sizes(self, ns: int, **sizes: int) -> Timeline:
        return self.add("heap", "C", ns, args=sizes)

    def __bytes__(self) -> bytes:
        return ("[" + "\n,".join(map(json.dumps, self.events)) + "\n]\n").encode()
