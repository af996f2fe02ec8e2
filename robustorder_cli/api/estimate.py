"""Counting the sources of one cube, by one method or by several."""

import logging
from collections.abc import Iterable
from typing import Unpack

from robustorder_cli.api.analysis import Analysis
from robustorder_cli.api.opening import naming, opened
from robustorder_cli.core.methods.registry import (
    COMPARED_METHODS,
    MethodChoice,
    choose_methods,
    single_method,
)
from robustorder_cli.core.result import Estimate
from robustorder_cli.errors import (
    MethodError,
    NotACubeError,
    NotApplicableError,
    RobustOrderError,
    unexpected,
)
from robustorder_cli.options.keywords import Keywords
from robustorder_cli.options.request import Request, Source
from robustorder_cli.options.signature import lists_keywords
from robustorder_cli.report import json_entries
from robustorder_cli.report.json_entries import Entry


@lists_keywords
def estimate(cube: Source, method: str = "adaptive", **options: Unpack[Keywords]) -> Estimate:
    """Count the sources in a cube.

    Args:
        cube: a path, or an array with the bands last (rows × columns × bands, or pixels × bands).
        method: "adaptive" for denoising and dimension reduction, "materials" for unmixing, or
            any other that `robustorder estimate --help` lists, such as "fp" or "hysime".
        **options: the command line's input and tuning flags, as in `drop_bands="104-108"`,
            `mask=array` or `false_alarm=0.01`.

    Raises:
        RobustOrderError: with the cause and the remedy.

    >>> from robustorder_cli import estimate, simulate
    >>> result = estimate(simulate(sources=4, bands=64).cube)
    >>> result.order, result.ending
    (4, 'gap')
    >>> int((result.eigenvalues > result.threshold).sum())
    4
    """
    name = single_method(method)
    return compare(cube, name, **options)[name]


@lists_keywords
def compare(
    cube: Source, methods: str | Iterable[str] | None = None, **options: Unpack[Keywords]
) -> dict[str, Estimate]:
    """Run several methods on one reading of a cube, and return their estimates by main name.

    `methods` is a list of names, or names with commas, or "all", which leaves out those that cannot
    apply. The default is M1 to M3, "aic", "adaptive" and "dominant". The rest is as for `estimate`.

    >>> from robustorder_cli import compare, simulate
    >>> results = compare(simulate(model="paper", sources=3, bands=64).cube, "M2,adaptive")
    >>> {name: result.order for name, result in results.items()}
    {'fp': 3, 'adaptive': 3}
    """
    choice = choose_methods(COMPARED_METHODS if methods is None else methods)
    request, results = Request.of(options), {}
    with naming(cube), opened(cube, request) as source:
        analysis = Analysis.of(source, request, choice.names)
        for name in choice.names:
            try:
                results[name] = analysis.run(name)
            except NotApplicableError:
                if name not in choice.implied:
                    raise
    return results


def estimate_entry(
    path: str, request: Request, methods: MethodChoice, *, skip_non_cubes: bool = False
) -> Entry:
    """Return a file's JSON entry. Any failure becomes part of it, so that other files go on."""
    try:
        with opened(path, request) as cube:
            analysis = Analysis.of(cube, request, methods.names)
            results: dict[str, Estimate | MethodError] = {}
            for name in methods.names:
                try:
                    results[name] = analysis.run(name)
                except MethodError as error:
                    results[name] = error
            return json_entries.cube_entry(path, analysis.samples, results, methods.implied)
    except RobustOrderError as error:
        if skip_non_cubes and isinstance(error, NotACubeError):
            return json_entries.skipped_entry(path, error.message)
        return json_entries.error_entry(path, error.message)
    except Exception as error:
        logging.getLogger(__name__).debug("unexpected failure", exc_info=True)
        return json_entries.error_entry(path, unexpected(error))
