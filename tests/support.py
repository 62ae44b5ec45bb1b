"""What many tests need: the reference tables, and a way to run the command."""

import csv
import json
from pathlib import Path

from click.testing import CliRunner

from queuebounds.cli import main

ROOT = Path(__file__).parent.parent


def reference_rows(name):
    with (ROOT / "tests" / "data" / name).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def run(*arguments, stdin=None):
    return CliRunner().invoke(
        main, [str(argument) for argument in arguments], input=stdin, catch_exceptions=False
    )


def run_json(*arguments):
    def refuse(constant):
        raise AssertionError(f"{constant} is not strict JSON")

    return json.loads(run(*arguments, "--json").stdout, parse_constant=refuse)
