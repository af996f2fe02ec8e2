"""The options are visible to help(), editors and mypy."""

import inspect
import pydoc

import pytest

import robustorder_cli as package
from tests.options import write_keywords

READERS = ("estimate", "compare", "inspect", "materials", "plot", "reduce", "fit", "order_map")


def test_the_types_follow_the_declarations():
    current = write_keywords.TARGET.read_text("utf-8")
    assert current == write_keywords.source(), "run `python -m tests.options.write_keywords`"


@pytest.mark.parametrize("name", READERS)
def test_help_lists_each_keyword_with_its_default(name):
    function = getattr(package, name)
    assert inspect.signature(function).parameters["absorbance"].default is False
    assert "drop_bands: Leave out these" in pydoc.render_doc(function)
    assert ("false_alarm" in inspect.signature(function).parameters) == (name != "inspect")
