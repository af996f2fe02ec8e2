"""Reading the raw values of an ENVI pair."""

import gzip
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import IO, cast

import numpy as np

from robustorder_cli.errors import InputError, NotACubeError
from robustorder_cli.io.cube import Cube, ReadOptions
from robustorder_cli.io.envi.alternatives import RawLayout, checked_layout
from robustorder_cli.io.envi.header import INTERLEAVES, EnviHeader
from robustorder_cli.io.envi.metadata import described, with_aux_xml
from robustorder_cli.io.envi.pairs import pair_of
from robustorder_cli.io.formats import refusal
from robustorder_cli.io.limits import check_expansion, check_shape
from robustorder_cli.io.raw import (
    ORDER_SAMPLE,
    SWAPPED,
    Bytes,
    FileBytes,
    InflatedBytes,
    RawArray,
    cut_short,
    looks_swapped,
    pieces_of,
)
from robustorder_cli.io.signatures import GZIP_MAGIC, read_head
from robustorder_cli.io.variables.layout import oriented
from robustorder_cli.io.variables.variable import Variable, arrange
from robustorder_cli.messages import Kind, Note


def open_envi(path: Path, options: ReadOptions, stack: ExitStack) -> Cube:
    """Open a pair, from either of its files."""
    return envi_cube(*pair_of(path), options, stack)


def envi_cube(header: EnviHeader, data: Path, options: ReadOptions, stack: ExitStack) -> Cube:
    """Read a data file as this header describes it."""
    if "classification" in header.word("file type") and not options.mask:
        raise NotACubeError("this is a map of classes, not a cube; give the image it labels")
    check_shape(*header.shape)
    head = read_head(data)
    if head.startswith((b"version https://git-lfs", b"<!DOCTYPE", b"<!doctype", b"<html")):
        raise InputError(f"the data file {data.name} is unusable: {refusal(data, head).message}")
    for key in ("major frame offsets", "minor frame offsets"):
        if any(header.numbers(key, 2)):
            raise InputError(f"`{key}` is not supported; save the cube again as ENVI Standard")

    notes: list[Note] = []
    interleave = _interleave(header, data, notes)
    source = _source(header, data, stack, notes)
    stated = RawLayout(header.shape, interleave, _dtype(header, source, notes))
    offset = header.integer("header offset", 0)

    def read_as(layout: RawLayout) -> Cube:
        order = INTERLEAVES[layout.interleave]
        shape, band_axis = tuple(layout.shape[axis] for axis in order), order.index(2)
        if "spectral library" in header.word("file type") and header.shape[2] == 1:
            shape, band_axis = header.shape[:2], 1
        array = RawArray(source, offset, shape, layout.dtype)
        return arrange(Variable.of("", array), band_axis, "ENVI")

    cube = replace(read_as(stated), files=(header.path, data), notes=tuple(notes))
    cube = with_aux_xml(described(cube, header), data)
    is_unreliable = any(note.kind is Kind.UNRELIABLE for note in notes)
    if cube.is_image and not (options.mask or is_unreliable) and options.band_axis is None:
        cube = checked_layout(cube, stated, source.size - offset, read_as)
    return oriented(cube, options)


def _interleave(header: EnviHeader, data: Path, notes: list[Note]) -> str:
    word = header.word("interleave").partition(" ")[0]
    if not word and header.shape[2] == 1:
        return "bsq"
    if not word and data.suffix[1:].lower() in INTERLEAVES:
        word = data.suffix[1:].lower()
        message = f"the header gives no interleave; took {word} from the data file's name"
        notes.append(Note(Kind.GUESSED, message))
    if not word:
        raise InputError("the header gives no `interleave`; add it, as bsq, bil or bip")
    if word not in INTERLEAVES:
        raise header.invalid("interleave", "bsq, bil or bip")
    return word


def _source(header: EnviHeader, data: Path, stack: ExitStack, notes: list[Note]) -> Bytes:
    """Open the data file, and check its size against the header."""
    source: Bytes
    source = file = stack.enter_context(FileBytes(data))
    size, wanted = file.size, header.file_size
    declared = header.word("file compression") == "1"
    if file.peek(0, len(GZIP_MAGIC)) == GZIP_MAGIC and (declared or size != wanted):
        check_expansion(wanted, size)
        stream = cast(IO[bytes], stack.enter_context(gzip.GzipFile(data)))
        source = InflatedBytes(pieces_of(stream), wanted)
        size = source.inflate_all()
    if size < wanted:
        raise cut_short(wanted - size, f"the data file {data.name}")
    if size > wanted:
        excess = f"{size - wanted:,} bytes more" if source is file else "more bytes"
        cause = f"{data.name} holds {excess} than the header describes"
        notes.append(Note(Kind.CAUTION, f"{cause}; check its sizes, data type and header offset"))
    return source


def _dtype(header: EnviHeader, source: Bytes, notes: list[Note]) -> np.dtype:
    little = np.dtype(f"<{header.type_code}")
    stated = header.integer("byte order") if header.word("byte order") else None
    if stated not in (None, 0, 1):
        raise header.invalid("byte order", "0 (little-endian) or 1 (big-endian)")
    taken, swapped = (little.newbyteorder(), little) if stated else (little, little.newbyteorder())
    if little.itemsize == 1:
        return little
    offset = header.integer("header offset", 0)
    count = (header.file_size - offset) // little.itemsize
    middle = (slice(count // 2, count // 2 + ORDER_SAMPLE),)
    sample = RawArray(source, offset, (count,), taken)[middle]
    is_swapped = looks_swapped(sample, header.numbers("data ignore value", 1))
    if stated is None:
        end = "big" if is_swapped else "little"
        notes.append(Note(Kind.GUESSED, f"the header gives no byte order; took {end}-endian"))
        return swapped if is_swapped else taken
    if is_swapped:
        message = f"{SWAPPED}; check whether `byte order` should be {1 - stated}"
        notes.append(Note(Kind.UNRELIABLE, message))
    return taken
