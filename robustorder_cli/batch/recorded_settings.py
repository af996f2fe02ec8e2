"""The settings that each row records, so that a resumed run cannot mix two kinds of result."""

import hashlib
from collections.abc import Mapping, Sequence
from typing import Any

from robustorder_cli.errors import InputError
from robustorder_cli.options.request import Request

Record = dict[str, Any]
# An option that names a file is recorded with a digest of its contents, under these keys.
DIGESTS = {"mask_digest": "mask", "wavelengths_digest": "wavelengths"}
# 64 bits tell two files apart, and keep the rows short.
DIGEST_LENGTH = 16


def record_of(request: Request, methods: Sequence[str]) -> Record:
    """Return every option that is set. Defaults count, as a later release may change them."""
    record: Record = {"methods": list(methods)}
    for name, value in request.record().items():
        if value is not None and value is not False:
            record[name] = value
    if "mask" in record:
        record["mask_digest"] = _mask_digest(record["mask"])
    if axis_file := request.selection.wavelength_file:
        record["wavelengths_digest"] = _axis_digest(axis_file)
    return record


def _axis_digest(path: str) -> str:
    from robustorder_cli.io.text.axis_file import read_axis

    values, unit = read_axis(path)
    return hashlib.sha256(f"{unit}{values.tolist()}".encode()).hexdigest()[:DIGEST_LENGTH]


def _mask_digest(path: str) -> str:
    """Hash the pixels and not the file, which for ENVI is only a header."""
    from robustorder_cli.io.reading import open_mask

    try:
        mask = open_mask(path)
    except InputError as error:
        raise InputError(f"the mask {path}: {error.message}") from None
    rows, columns = mask.shape
    digest = hashlib.sha256(f"{rows},{columns}:".encode() + mask.tobytes())
    return digest.hexdigest()[:DIGEST_LENGTH]


def differences(stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> list[str]:
    """Say how a file's settings differ from this run's, in the words of the command line.

    >>> differences({"methods": ["fp"], "center": True}, {"methods": ["fp", "aic"]})
    ['--method fp there, fp,aic here', '--center on there, not given here']
    """
    found = []
    # An option that a record lacks, as in a file of an earlier release, counts as its default.
    defaults = record_of(Request(), ())
    for name in {**stored, **wanted}:
        there, here = stored.get(name, defaults.get(name)), wanted.get(name, defaults.get(name))
        # A file may move or be renamed; only its contents count.
        if there == here or f"{name}_digest" in {**stored, **wanted}:
            continue
        if name in DIGESTS:
            name, both_files = DIGESTS[name], there and here
            there, here = stored.get(name), wanted.get(name)
            if both_files:
                held = "marked other pixels" if name == "mask" else "listed other numbers"
                found.append(f"--{name} {there} {held} than {here} does now")
                continue
        flag = "method" if name == "methods" else name.replace("_", "-")
        found.append(f"--{flag} {_spelled(there)} there, {_spelled(here)} here")
    return found


def _spelled(value: object) -> str:
    if isinstance(value, list):
        return ",".join(map(str, value))
    return "not given" if value is None else "on" if value is True else str(value)
