import re

import pytest
from typer.main import get_command

from robustorder_cli.cli import app
from tests.helpers import run


@pytest.mark.parametrize("name", ["", *get_command(app).commands])
def test_help_shows_no_python_and_fits_80_columns(name, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    text = run(*name.split(), "--help").stdout
    assert text.startswith("Usage:")
    assert max(map(len, text.splitlines())) <= 80
    assert re.findall(r"\{\w+\}|<\w\S*>", text + run(*name.split(), "--wrong").stderr) == []
