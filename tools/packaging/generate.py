"""Writes the man pages and the completion for bash: generate.py GLEANER PAGE_TEMPLATE COMPLETION_TEMPLATE FOLDER."""

from __future__ import annotations

import re
import shlex
import sys
from pathlib import Path

from help_text import Command, Flag, Help, read_help

# What completes a placeholder, beside the choices that the help lists.
KINDS = {
    "FILE": "file", "DUMP": "file", "FOLDER": "folder", "FOLDERS": "folder", "DIRECTORY": "folder", "PID": "pid",
    "COMMAND": "program", "PROGRAM": "program", "A,B": "list",
}


def roff(text: str) -> str:
    """One line of text, in which flags and quotes can be copied and searched for."""
    return r"\&" + text.replace("\\", r"\e").replace("-", r"\-").replace("'", r"\(aq")


def describe_flags(flags: list[Flag]) -> list[str]:
    lines = []
    for flag in flags:
        value = rf" \fI{roff(flag.placeholder)}\fR" if flag.placeholder else roff(flag.optional_value)
        alias = rf", \fB{roff(flag.alias)}\fR" if flag.alias else ""
        text = roff(flag.text).replace(" Values:", "\n.br\nValues:")
        lines += [".TP", rf"\fB{roff(flag.name)}\fR{value}{alias}", text]
    return lines


def command_page(command: Command, version: str) -> str:
    summary = command.summary[0].lower() + command.summary[1:].removesuffix(".")
    lines = [f'.TH GLEANER\\-{command.name.upper()} 1 "" "gleaner {version}"', ".nh", ".ad l"]
    lines += [".SH NAME", rf"gleaner\-{command.name} \- {summary}", ".SH SYNOPSIS", ".nf"]
    lines += [re.sub(r"(gleaner \w+)", r"\\fB\1\\fR", roff(usage), count=1) for usage in command.usages]
    lines += [".fi", ".SH DESCRIPTION", "\n.PP\n".join(map(roff, command.paragraphs))]
    lines += [".SH OPTIONS", *describe_flags(command.flags)]
    if command.takes_options:
        lines += [".PP"] * bool(command.flags) + ["It takes the options in", ".BR gleaner (1)."]
    return "\n".join([*lines, ".SH SEE ALSO", ".BR gleaner (1)", ""])


def main_page(template: str, described: Help) -> str:
    commands = [f".TP\n.BR gleaner\\-{each.name} (1)\n{roff(each.summary)}" for each in described.commands]
    text = template.replace("@VERSION@", described.version).replace("@COMMANDS@", "\n".join(commands))
    return text.replace("@OPTIONS@", "\n".join(describe_flags(described.options)))


def completion(template: str, described: Help) -> str:
    """The table has a line for each command and each of its flags. completion.bash says what they hold."""
    rows = {"": " ".join(command.name for command in described.commands)}
    for command in described.commands:
        flags = command.flags + described.options * command.takes_options
        operand = re.findall(r"\b(PROGRAM|FILE|PID)\b", command.usages[0])[-1]
        rows[command.name] = " ".join([KINDS[operand], *dict.fromkeys(flag.name for flag in flags)])
        for flag in reversed(flags):
            if flag.placeholder:
                values = " ".join([KINDS.get(flag.placeholder, "word"), *flag.choices])
                rows |= {f"{command.name} {name}": values for name in flag.names}
    lines = [f"  {shlex.quote(key)}) entry={shlex.quote(value)} ;;" for key, value in rows.items()]
    return template.replace("  # @TABLE@", "\n".join(lines))


def main(program: str, page_template: str, completion_template: str, folder: str) -> None:
    described = read_help(str(Path(program).absolute()))
    files = {f"gleaner-{each.name}.1": command_page(each, described.version) for each in described.commands}
    files["gleaner.1"] = main_page(Path(page_template).read_text(), described)
    files["gleaner"] = completion(Path(completion_template).read_text(), described)
    for name, text in files.items():
        Path(folder, name).write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
