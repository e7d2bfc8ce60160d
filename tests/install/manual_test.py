"""The man pages as man shows them, and the completion as a user's Tab key gets it."""

from __future__ import annotations

import os
import pty
import re
import select
import shlex
import subprocess
import tempfile
import unittest
from pathlib import Path

import harness

GENERATED = harness.BUILD / "tools" / "packaging"


def help_of(*command: str) -> str:
    return harness.run([harness.COMMAND, *command, "--help"]).succeeded().stdout


COMMANDS = re.findall(r"^  ([a-z]+) ", help_of(), re.MULTILINE)


def flags_in(text: str) -> set[str]:
    return set(re.findall(r"^ +(--[a-z-]+)", text, re.MULTILINE))


class Pages(unittest.TestCase):
    def shown(self, name: str) -> str:
        command = ["man", "--warnings=w", "--local-file", GENERATED / f"{name}.1"]
        result = harness.run(command, env={"MANWIDTH": "80"}).succeeded()
        result.require(not result.stderr, "it has warnings")
        result.require(not re.search(r"@[A-Z]+@", result.stdout), "a placeholder is left")
        return " ".join(result.stdout.split())

    def test_each_line_of_the_help_is_on_the_commands_page_or_the_main_one(self) -> None:
        self.assertLessEqual({"run", "leaks", "bench"}, set(COMMANDS))
        main = self.shown("gleaner")
        for command in COMMANDS:
            pages = main + self.shown(f"gleaner-{command}")
            self.assertIn(f"gleaner-{command}(1)", main)
            for line in help_of(command).removeprefix("Usage:").splitlines():
                if not line.startswith(("Options", "The options of 'gleaner run'")):
                    self.assertTrue(line.strip() in pages, f"the page of {command} lacks: {line}")

    def test_apropos_can_read_their_names(self) -> None:
        listed = harness.run(["lexgrog", *GENERATED.glob("*.1")]).succeeded().stdout
        self.assertIn('"gleaner-leaks - name the calls that leak', listed)


class Completion(unittest.TestCase):
    """In an interactive bash, in a folder that has the file `my data.txt` and the folder `subfolder`."""

    @classmethod
    def setUpClass(cls) -> None:
        folder = Path(cls.enterClassContext(tempfile.TemporaryDirectory(prefix="gleaner-test-")))
        (folder / "my data.txt").touch()
        (folder / "subfolder").mkdir()
        cls.terminal, its_end = pty.openpty()
        cls.addClassCleanup(os.close, cls.terminal)
        shell = subprocess.Popen(
            ["bash", "--norc", "+o", "history", "-i"], stdin=its_end, stdout=its_end, stderr=its_end, cwd=folder,
            env=harness.clean_environment() | {"TERM": "dumb", "INPUTRC": "/dev/null"}, start_new_session=True,
        )
        os.close(its_end)
        cls.addClassCleanup(shell.wait)
        cls.addClassCleanup(shell.kill)
        setup = f". /usr/share/bash-completion/bash_completion; . {shlex.quote(str(GENERATED / 'gleaner'))}"
        cls.type(f"{setup}; show() {{ printf '%s\\n' \"<<$READLINE_LINE>>\"; READLINE_LINE=; }}")
        cls.type("; bind -x '\"\\C-t\": show'; echo '<''<ready>''>'\n")
        cls.answer()

    @classmethod
    def type(cls, keys: str) -> None:
        os.write(cls.terminal, keys.encode())

    @classmethod
    def answer(cls) -> str:
        seen = ""
        while not (found := re.search(r"<<([^$\r\n]*)>>\r\n", seen)):
            assert select.select([cls.terminal], [], [], 60)[0], f"bash has said only: {seen}"
            seen += os.read(cls.terminal, 4096).decode()
        assert "bash: " not in seen.replace("bash: cannot set terminal", "").replace("bash: no job control", ""), seen
        return found[1]

    def offered(self, line: str) -> set[str]:
        """Escape and * put all completions into the line."""
        self.type(f"gleaner {line}\x1b*\x14")
        return set(self.answer().split()[1 + line.count(" "):])

    def test_tab_finishes_the_word(self) -> None:
        for line, rest in {
            "le": "aks ",
            "help be": "nch ",
            "run --memory-l": "imit ",
            "run --mode ig": "nore-free ",
            "run --mode=ig": "nore-free ",
            "run --tracker none --scan sc": "alar ",
            "run --verify --on-doubt c": "ontinue ",
            "run --log my": "\\ data.txt ",
            "run --cgroup s": "ubfolder/",
            "run -- sha512s": "um ",
            "run sha512s": "um ",
            "run --mode=leaks -- sha512sum my": "\\ data.txt ",
            "run -- gleaner doc": "tor ",
            "leaks --format pp": "rof ",
            "leaks --pointers al": "igned ",
            "report my": "\\ data.txt ",
            "stat --format openm": "etrics ",
            "bench -a jem": "alloc ",
            "bench -a glibc,jem": "alloc ",
            "bench -a gleaner:tracker=none -i -- sha512s": "um ",
            "bench --prepare untime": "",
            "doctor --format j": "son ",
            "nonsense --mo": "",
        }.items():
            with self.subTest(line):
                self.type(f"gleaner {line}\t\x14")
                self.assertEqual(self.answer(), f"gleaner {line}{rest}")

    def test_every_command_and_flag_is_offered(self) -> None:
        self.assertEqual(self.offered(""), {*COMMANDS, "help", "--help", "--version"})
        for command in COMMANDS:
            expected = flags_in(help_of(command) + help_of("run") * (command == "leaks"))
            self.assertEqual(self.offered(f"{command} --"), expected | {"--help"})

    def test_stat_is_offered_processes(self) -> None:
        self.assertIn(str(os.getpid()), self.offered(f"stat {str(os.getpid())[:-1]}"))


if __name__ == "__main__":
    unittest.main()
