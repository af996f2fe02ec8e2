import re

import pytest
from typer.main import get_command

from robustorder_cli.cli import app
from tests.helpers import SAMPLES, run


@pytest.mark.parametrize("name", ["", *get_command(app).commands])
def test_help_shows_no_python_and_fits_80_columns(name, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    text = run(*name.split(), "--help").stdout
    assert text.startswith("Usage:")
    assert max(map(len, text.splitlines())) <= 80
    assert re.findall(r"\{\w+\}|<\w\S*>", text + run(*name.split(), "--wrong").stderr) == []


def test_help_groups_the_options_and_leaves_out_those_without_effect(tmp_path):
    text = run("estimate", "--help").stdout
    assert re.search(r"Reading the file:\n  --variable.*Tuning of M1 to M3:\n  --alpha", text, re.S)
    assert "--alpha" not in run("materials", "--help").stdout
    assert run("materials", SAMPLES / "mixture_5.hdr", "--alpha", 1).exit_code == 0
