"""NumPy's .npy and .npz. Only headers are interpreted, so a pickle is never loaded."""

import io
import struct
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.lib import format as npy_format

from robustorder_cli.errors import InputError, NotACubeError
from robustorder_cli.io.cube import Cube, Header, ReadOptions
from robustorder_cli.io.formats import MODEL_KEY
from robustorder_cli.io.limits import MAX_HEADER_BYTES, MIB, check_tree
from robustorder_cli.io.raw import Bytes, FileBytes, InflatedBytes, RawArray, cut_short, pieces_of
from robustorder_cli.io.variables.interpretation import cube_among, interpret, keeps_record
from robustorder_cli.io.variables.record import record_text, recorded_cube, stored_shape
from robustorder_cli.io.variables.variable import Variable
from robustorder_cli.messages import Kind, Note, flag

# NumPy refuses a header of more than 10,000 bytes.
HEADER_BYTES = 10_240
# A checksum of this many bytes from the start, middle and end shows that a sidecar is still valid.
FINGERPRINT_BYTES = 65_536
# A zip entry starts with 26 fixed bytes and the lengths of two fields that precede its data.
ZIP_ENTRY = struct.Struct("<26xHH")
# An uncompressed entry above this size is read in parts, so its checksum is not verified.
CHECKED_ENTRY_BYTES = 64 * MIB


def open_npy(path: Path, options: ReadOptions, stack: ExitStack) -> Cube:
    source = stack.enter_context(FileBytes(path))
    variable = _variable("", source, 0, source.size)
    if variable.dtype.kind == "O":
        raise InputError(
            "the array holds pickled Python objects, which are never loaded; "
            "save the cube as a plain array of numbers"
        )
    if variable.dtype.kind not in "biufc":
        raise NotACubeError(f"the array holds {variable.dtype}, not numbers; give a numeric cube")
    sidecar, notes = Path(f"{path}.json"), []
    if sidecar.is_file() and sidecar.stat().st_size <= MAX_HEADER_BYTES:
        text = sidecar.read_text("utf-8", "replace")
        cube = recorded_cube(variable, text, "NumPy", fingerprint=_fingerprint(source))
        if cube and keeps_record(cube, options):
            return replace(cube, files=(path, sidecar))
        if not cube:
            notes = [
                Note(Kind.IGNORED, f"ignored {sidecar.name}, which does not describe this array")
            ]
    if options.mask and variable.rank != 2:
        return cube_among([replace(variable, name="an array")], path, options, "NumPy")
    cube = interpret(variable, (), path, options, "NumPy")
    return replace(cube, notes=(*cube.notes, *notes))


def open_npz(path: Path, options: ReadOptions, stack: ExitStack) -> Cube:
    archive = stack.enter_context(zipfile.ZipFile(path))
    file = stack.enter_context(FileBytes(path))
    entries = [entry for entry in archive.infolist() if entry.filename.endswith(".npy")]
    if f"{MODEL_KEY}.npy" in archive.namelist():
        raise NotACubeError(f"this is a stored model, not a cube; apply it with {flag('model')}")
    check_tree(0, len(entries))
    variables = []
    for entry in entries:
        source: Bytes = file
        start = 0
        if entry.compress_type == zipfile.ZIP_STORED and entry.file_size > CHECKED_ENTRY_BYTES:
            lengths = ZIP_ENTRY.unpack(file.peek(entry.header_offset, ZIP_ENTRY.size))
            start = entry.header_offset + ZIP_ENTRY.size + sum(lengths)
        else:
            source = InflatedBytes(_pieces(archive, entry), entry.file_size)
        name = entry.filename.removesuffix(".npy")
        variables.append(_variable(name, source, start, start + entry.file_size))
    numeric = [item for item in variables if item.dtype.kind in "biufc"]
    return cube_among(numeric, path, options, "NumPy archive")


def _pieces(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Iterator[bytes]:
    with archive.open(entry) as stream:
        yield from pieces_of(stream)


def _variable(name: str, source: Bytes, start: int, end: int) -> Variable:
    head = io.BytesIO(source.peek(start, HEADER_BYTES))
    if npy_format.read_magic(head) == (1, 0):
        shape, fortran, dtype = npy_format.read_array_header_1_0(head)
    else:
        shape, fortran, dtype = npy_format.read_array_header_2_0(head)
    array = RawArray(source, start + head.tell(), shape[::-1] if fortran else shape, dtype)
    if array.end > end and not dtype.hasobject:
        raise cut_short(array.end - end)
    variable = Variable.of(name, array)
    return variable.reversed() if fortran else variable


def _fingerprint(source: FileBytes) -> int:
    tail = max(0, source.size - FINGERPRINT_BYTES)
    starts = (0, tail // 2, tail)
    return zlib.crc32(b"".join(source.peek(start, FINGERPRINT_BYTES) for start in starts))


def write_npy(path: Path, sidecar: Path, header: Header, strips: Iterable[np.ndarray]) -> None:
    shape = tuple(int(size) for size in stored_shape(header))
    with path.open("wb") as file:
        fields = {"descr": header.dtype.str, "fortran_order": False, "shape": shape}
        npy_format.write_array_header_1_0(file, fields)
        for strip in strips:
            file.write(np.ascontiguousarray(strip).data)
    with FileBytes(path) as source:
        sidecar.write_text(record_text(header, fingerprint=_fingerprint(source)) + "\n", "utf-8")
