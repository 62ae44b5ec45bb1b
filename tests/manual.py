"""The commands and snippets in the manual. Run this file to rewrite the output that the pages show.

A command shown with no output, or with "..." in it, is left as it is. Name pages to rewrite only those.
"""

import contextlib
import re
import shlex
import shutil
import sys
import tempfile
from pathlib import Path

from support import ROOT, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(console|python)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
_COMMAND = re.compile(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)


@contextlib.contextmanager
def beside_the_examples():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(ROOT / "examples", "examples")
        yield


def commands(block):
    """Each command as typed, with the output shown for it."""
    return _COMMAND.findall(block)


def outcome_of(command):
    """The exit code, and what a terminal would show."""
    program, *arguments = shlex.split(command.replace("\\\n", " "))
    if program != "queuebounds":
        raise ValueError(f"only queuebounds commands can be run: {command}")
    outcome = run(*arguments)
    lines = outcome.output.splitlines(keepends=True)
    return outcome.exit_code, "".join(line for line in lines if not line.startswith("Compiling"))


def _rewritten(match):
    kind, block = match.groups()
    if kind == "python":
        return match[0]
    parts = []
    for command, shown in commands(block):
        printed = outcome_of(command)[1]
        parts.append(f"$ {command}\n{printed if shown and '...' not in shown.splitlines() else shown}")
    return f"```console\n{''.join(parts)}```"


if __name__ == "__main__":
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        with beside_the_examples():
            page.write_text(BLOCK.sub(_rewritten, page.read_text(encoding="utf-8")), encoding="utf-8")
