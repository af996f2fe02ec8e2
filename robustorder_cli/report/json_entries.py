"""A cube's results as the JSON entry from which every other format is made."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Mapping, Set
from typing import TYPE_CHECKING, Any

from robustorder_cli.errors import MethodError, NotApplicableError
from robustorder_cli.messages import worded
from robustorder_cli.report.text import note_texts
from robustorder_cli.version import __version__

if TYPE_CHECKING:
    import numpy as np

    from robustorder_cli.core.result import Estimate
    from robustorder_cli.io.cube import Header
    from robustorder_cli.preprocess.prepare import Samples

SCHEMA = 1
Entry = dict[str, Any]


def numbers(values: np.ndarray | None) -> list[float | None] | None:
    """Return an array as strict JSON, with null for what is not finite."""
    if values is None:
        return None
    return [value if math.isfinite(value) else None for value in values.tolist()]


def unit_of(cube: Header) -> str | None:
    """Return the unit of the spectral axis; None without an axis, or if its unit is unknown."""
    return None if cube.wavelengths is None else cube.wavelength_unit or None


def error_entry(path: str, message: str) -> Entry:
    return {"path": path, "status": "error", "error": worded(message, in_terminal=True)}


def skipped_entry(path: str, reason: str) -> Entry:
    return {"path": path, "status": "skipped", "notes": [worded(reason, in_terminal=True)]}


def cube_entry(
    path: str, samples: Samples, results: Mapping[str, Estimate | MethodError], implied: Set[str]
) -> Entry:
    return {
        "path": path,
        "status": "ok",
        "bands": samples.blocks.bands,
        "pixels": samples.blocks.pixels,
        "notes": list(note_texts(samples.notes, in_terminal=True)),
        "band_numbers": samples.calibration.band_numbers.tolist(),
        "wavelengths": numbers(samples.calibration.wavelengths),
        "wavelength_unit": unit_of(samples.calibration.cube),
        "methods": {
            name: _method_entry(result, len(samples.notes), name in implied)
            for name, result in results.items()
        },
    }


def _method_entry(result: Estimate | MethodError, shared_notes: int, implied: bool) -> Entry:
    if isinstance(result, MethodError):
        key = "skipped" if implied and isinstance(result, NotApplicableError) else "error"
        return {"order": None, key: worded(result.message, in_terminal=True)}
    entry: Entry = {
        "order": result.order,
        "threshold": result.threshold,
        "eigenvalues": numbers(result.eigenvalues),
        "converged": result.converged,
        "notes": list(result.notes[shared_notes:]),
    }
    own = {"reliable": result.reliable, "ending": result.ending, "order_range": result.order_range}
    entry |= {key: value for key, value in own.items() if value is not None}
    if result.probabilities is not None:
        entry["probabilities"] = numbers(result.probabilities)
    if result.noise:
        entry["strengths_db"] = numbers(result.strengths_db)
        entry["noise"] = {
            "model": result.noise.model,
            "level": numbers(result.noise.level),
            "lags": result.noise.lags,
            "correlations": numbers(result.noise.correlations),
            "dispersion": result.noise.dispersion,
        }
    return entry


def problems(entry: Entry) -> list[str]:
    """Return the entry's errors: the cube's, or its methods', with equal ones said once."""
    if "error" in entry:
        return [entry["error"]]
    return _by_method(entry, lambda result: [result["error"]] if "error" in result else [])


def notes(entry: Entry) -> list[str]:
    """Return the cube's notes, and then its methods'."""
    return [*entry.get("notes", []), *_by_method(entry, lambda result: result.get("notes", []))]


def unreliable(entry: Entry) -> list[str]:
    """Return the methods whose own checks failed."""
    results = entry.get("methods", {})
    return [name for name, result in results.items() if result.get("reliable") is False]


def _by_method(entry: Entry, messages: Callable[[Entry], list[str]]) -> list[str]:
    speakers: dict[str, list[str]] = {}
    for name, result in entry.get("methods", {}).items():
        for message in messages(result):
            speakers.setdefault(message, []).append(name)
    return [f"{', '.join(names)}: {message}" for message, names in speakers.items()]


def order(entry: Entry, method: str) -> int | None:
    return entry.get("methods", {}).get(method, {}).get("order")


def as_json(content: Mapping[str, Any]) -> str:
    """Return a whole document, with the schema's and the program's versions first."""
    return json.dumps({"schema": SCHEMA, "version": __version__, **content}, allow_nan=False)
