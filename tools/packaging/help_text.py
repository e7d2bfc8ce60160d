"""Reads what `gleaner --help` and each command's help say. The man pages and the completion are made from it."""

from __future__ import annotations

import re
import subprocess
from dataclasses import dataclass

# A flag's heading, such as "--runs N, -r" or "--verify[=0|1], GLEANER_VERIFY", and the indented lines below it.
_FLAG = re.compile(r"^  (--[\w-]+)(?: (\S+?)|(\[=\S+\]))?(?:, (-\w|GLEANER_\w+))?\n((?:      .*\n)+)", re.MULTILINE)
_AS_RUN = "The options of 'gleaner run'"


@dataclass
class Flag:
    name: str
    placeholder: str  # empty if it takes no word after it
    optional_value: str
    alias: str  # a short flag or a variable, or empty
    text: str

    @property
    def names(self) -> list[str]:
        return [self.name, self.alias] if self.alias.startswith("-") else [self.name]

    @property
    def choices(self) -> list[str]:
        """The plain words among the values that its text lists, first or after a colon."""
        listed = re.split(r"\.(?: |$)", self.text.rpartition("Values: ")[2])[0].rpartition(": ")[2]
        items = re.split(r",? or |, ", listed) if " or " in listed else []
        return [item for item in items if re.fullmatch(r"[a-z][a-z0-9,-]*", item)]


@dataclass
class Command:
    name: str
    summary: str
    usages: list[str]
    paragraphs: list[str]
    flags: list[Flag]  # without the library's options
    takes_options: bool  # those of the library


@dataclass
class Help:
    version: str
    options: list[Flag]
    commands: list[Command]


def _flags_in(text: str) -> list[Flag]:
    flags = [Flag(name, word, value, alias, " ".join(lines.split()))
             for name, word, value, alias, lines in _FLAG.findall(text)]
    if len(flags) != len(re.findall(r"^  -", text, re.MULTILINE)):
        raise ValueError(f"a flag in this help is not laid out as the others are:\n{text}")
    return flags


def read_help(program: str) -> Help:
    def ask(*words: str) -> str:
        return subprocess.run([program, *words], check=True, stdout=subprocess.PIPE, encoding="utf-8").stdout

    overview = ask("--help")
    options = _flags_in(overview)
    commands = []
    for name, summary in re.findall(r"^  ([a-z]+) +(.+)$", overview, re.MULTILINE):
        text = ask(name, "--help")
        usage, *paragraphs = text.strip().split("\n\n")
        listed = _flags_in(text)
        commands.append(Command(
            name,
            summary,
            usages=[line.strip() for line in usage.removeprefix("Usage:").splitlines()],
            paragraphs=[" ".join(each.split()) for each in paragraphs if not each.startswith(("Options", _AS_RUN))],
            flags=[flag for flag in listed if flag not in options],
            takes_options=options[0] in listed or _AS_RUN in text,
        ))
    return Help(ask("--version").split()[1], options, commands)
