"""The systemd units in data/systemd."""

import shlex
from configparser import ConfigParser
from pathlib import Path
from string import Template

import pytest

from predictor.cli.commands import app

FOLDER = Path(__file__).resolve().parents[2] / "data/systemd"


@pytest.mark.parametrize("name", ["send", "record", "predict", "serve", "nightly", "refresh"])
def test_a_unit_is_started_and_runs_a_command_that_parses(name):
    unit = ConfigParser(interpolation=None)
    unit.read_string((FOLDER / f"ephemcast-{name}.service").read_text())
    assert unit.has_section("Install") != (FOLDER / f"ephemcast-{name}.timer").exists()
    variables = dict(each.split("=") for each in unit["Service"].get("Environment", "").split())
    line = Template(unit["Service"]["ExecStart"]).substitute(variables, SEND_OPTIONS="--site 48,11")
    program, command, *words = shlex.split(line)
    assert (Path(program).name, command) == ("ephemcast", name)
    app.get_command(None, command).make_context(command, words)  # raises UsageError
