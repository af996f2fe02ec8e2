"""Several spectrometers as one cube."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from robustorder_cli.errors import InputError
from robustorder_cli.io.cube import Cube
from robustorder_cli.messages import Kind, Note, flag


def joined(parts: Sequence[Cube]) -> Cube:
    """Return the spectrometers as one cube, in order of wavelength within each."""
    first, names = parts[0], [str(part.variable).rpartition("/")[2] for part in parts]
    listed = f"{', '.join(names[:-1])} and {names[-1]}"
    if any((part.rows, part.columns) != (first.rows, first.columns) for part in parts):
        raise InputError(f"{listed} differ in size; choose one with {flag('variable')}")
    steps = [-1 if _descends(part.wavelengths) else 1 for part in parts]
    dtype = np.result_type(*(part.dtype for part in parts))

    def read(rows: slice, columns: slice) -> np.ndarray:
        windows = [part.read(rows, columns).swapaxes(1, 2) for part in parts]
        ordered = [window[:, ::step] for window, step in zip(windows, steps, strict=True)]
        return np.concatenate(ordered, axis=1).swapaxes(1, 2)

    def per_band(name: str, default: object = None) -> np.ndarray | None:
        lists = [getattr(part, name) for part in parts]
        if default is not None and any(values is not None for values in lists):
            filled = (np.full(part.bands, default) for part in parts)
            lists = [full if own is None else own for own, full in zip(lists, filled, strict=True)]
        if any(values is None for values in lists):
            return None
        return np.concatenate([values[::step] for values, step in zip(lists, steps, strict=True)])

    said = Note(Kind.GUESSED, f"joined {listed}; {flag('variable')} chooses one")
    return replace(
        first,
        bands=sum(part.bands for part in parts),
        dtype=dtype,
        read=read,
        variable=" + ".join([str(first.variable), *names[1:]]),
        wavelengths=per_band("wavelengths"),
        fwhm=per_band("fwhm"),
        fill=tuple(dict.fromkeys(value for part in parts for value in part.fill)),
        bad_bands=per_band("bad_bands", False),
        gain=per_band("gain", 1.0),
        offset=per_band("offset", 0.0),
        notes=(said, *(note for part in parts for note in part.notes)),
    )


def _descends(wavelengths: np.ndarray | None) -> bool:
    used = np.empty(0) if wavelengths is None else wavelengths[wavelengths > 0]
    return bool(used.size and used[0] > used[-1])
