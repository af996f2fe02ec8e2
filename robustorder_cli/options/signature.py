"""Showing a function's `**options` to help(), from their declarations."""

import inspect
from collections.abc import Callable
from dataclasses import fields
from typing import Any, TypeVar, get_args

from robustorder_cli.options.selection import Selection
from robustorder_cli.options.settings import Settings

Function = TypeVar("Function", bound=Callable[..., Any])

PROGRESS = "A function that is called with (done, total) as the work goes on."


def lists_keywords(function: Function) -> Function:
    """Add each keyword of `**options: Unpack[...]` to the signature and to the docstring."""
    signature = inspect.signature(function)
    *own, rest = signature.parameters.values()
    (typed,) = get_args(rest.annotation)
    options = (*fields(Selection), *fields(Settings))
    declared = {each.name: (each.default, each.metadata["help"]) for each in options}
    declared["progress"] = (None, PROGRESS)
    listed = {name: declared[name] for name in typed.__annotations__}
    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default)
        for name, (default, _) in listed.items()
    ]
    vars(function)["__signature__"] = signature.replace(parameters=[*own, *added, rest])
    if function.__doc__:  # `python -OO` removes it.
        lines = "".join(f"    {name}: {text}\n" for name, (_, text) in listed.items())
        text, prompt, examples = inspect.cleandoc(function.__doc__).partition(">>>")
        function.__doc__ = f"{text.rstrip()}\n\nKeyword Args:\n{lines}\n{prompt}{examples}"
    return function
