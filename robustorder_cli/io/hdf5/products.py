"""The HDF5 and NetCDF products whose layout is known: EMIT, NEON, Tanager, PRISMA and PACE."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from robustorder_cli.errors import InputError
from robustorder_cli.io.cube import Cube, Georeference, ReadOptions
from robustorder_cli.io.envi.map_info import parse_map_info
from robustorder_cli.io.hdf5.tree import Tree
from robustorder_cli.io.variables.candidates import choose
from robustorder_cli.io.variables.conventions import numbers, text
from robustorder_cli.io.variables.interpretation import interpret, labelled
from robustorder_cli.io.variables.variable import Variable
from robustorder_cli.io.wavelengths import with_wavelengths
from robustorder_cli.messages import Kind, Note, flag

# PRISMA's level 2 spreads its stated range over the 16-bit integers.
PRISMA_STEPS = 65535
# EPSG codes of the UTM zones start here; an HDF-EOS grid gives only the zone.
UTM_NORTH, UTM_SOUTH = 32600, 32700


def _emit(cube: Cube, variable: Variable, tree: Tree) -> Cube:
    # The file's geotransform belongs to its look-up table, not to the swath, so it is left out.
    return replace(cube, fill=cube.fill or (-9999.0,))


def _neon(cube: Cube, variable: Variable, tree: Tree) -> Cube:
    group = variable.name.rpartition("/")[0]
    if cube.gain is not None and cube.gain.all():
        cube = replace(cube, gain=1 / cube.gain)
    if cube.wavelengths is not None:
        bad = np.zeros(cube.bands, bool)
        for key in ("band_window_1_nanometers", "band_window_2_nanometers"):
            ends = numbers(tree.groups[group].get(key, variable.attributes.get(key)))
            if len(ends) == 2:
                bad |= (cube.wavelengths >= ends[0]) & (cube.wavelengths <= ends[1])
        cube = replace(cube, bad_bands=bad if bad.any() else cube.bad_bands)
    system = f"{group}/Metadata/Coordinate_System"
    code = tree.text(f"{system}/EPSG Code").strip()
    place = parse_map_info(tree.text(f"{system}/Map_Info"), f"EPSG:{code}" if code else "")
    return replace(cube, georeference=place)


def _tanager(cube: Cube, variable: Variable, tree: Tree) -> Cube:
    grid = tree.text("HDFEOS INFORMATION/StructMetadata.0")
    number = r"\s*(-?\d+\.?\d*)\s*"
    first = re.search(rf"UpperLeftPointMtrs=\({number},{number}\)", grid)
    last = re.search(rf"LowerRightMtrs=\({number},{number}\)", grid)
    zone = re.search(r"ZoneCode=(-?\d+)", grid)
    if "/GRIDS/" not in variable.name or not (first and last and zone):
        return cube
    left, top, right, bottom = map(float, (*first.groups(), *last.groups()))
    transform = ((right - left) / cube.columns, 0.0, left, 0.0, (bottom - top) / cube.rows, top)
    code = (UTM_SOUTH if int(zone[1]) < 0 else UTM_NORTH) + abs(int(zone[1]))
    return replace(cube, georeference=Georeference(transform, f"EPSG:{code}"))


def _prisma(cube: Cube, variable: Variable, tree: Tree) -> Cube:
    root, part = tree.groups[""], variable.leaf[:4]
    centres = numbers(root.get(f"list_cw_{part}"))
    if len(centres) == cube.bands:
        cube = replace(with_wavelengths(cube, centres, "nm"), bad_bands=centres == 0)
    keys = (f"scalefactor_{part}", f"offset_{part}", f"l2scale{part}min", f"l2scale{part}max")
    factor, offset, low, high = (numbers(root.get(key))[:1] for key in keys)
    if low.size and high.size and "_L1_" not in variable.name:
        gain, offset = (high - low) / PRISMA_STEPS, low
    elif factor.any():
        gain, offset = 1 / factor, -offset if offset.size else np.zeros(1)
    else:
        message = f"the file gives no scale for {part.upper()}; took the stored values"
        return cube.noted(Kind.GUESSED, message)
    return replace(cube, gain=gain.repeat(cube.bands), offset=offset.repeat(cube.bands))


class Product(NamedTuple):
    name: str
    cube: str
    band_axis: int
    finish: Callable[[Cube, Variable, Tree], Cube] = lambda cube, variable, tree: cube


PRODUCTS = (
    Product("EMIT", r"reflectance|radiance", 2, _emit),
    Product("NEON", r"[^/]+/Reflectance/Reflectance_Data", 2, _neon),
    Product(
        "Tanager",
        r"HDFEOS/(SWATHS|GRIDS)/HYP/Data Fields/(toa_radiance|surface_reflectance)",
        0,
        _tanager,
    ),
    Product("PRISMA", r"HDFEOS/SWATHS/PRS_\w+_HCO/Data Fields/(VNIR|SWIR)_Cube", 1, _prisma),
    Product("PACE", r"geophysical_data/(Rrs|rhos)", 2),
)


def open_product(
    tree: Tree, variables: Sequence[Variable], path: Path, options: ReadOptions, format: str
) -> Cube | None:
    """Return the cube of a known product, or None if the file or the chosen variable is none."""
    cubes = [item for item in variables if len(item.shape) == 3]
    if options.variable is not None:
        chosen = choose(variables, options)
        cubes = [item for item in cubes if item is chosen]
    for product in PRODUCTS:
        found = [item for item in cubes if re.fullmatch(product.cube, item.name)]
        if not found or (product.name == "EMIT" and not _is_emit(tree)):
            continue
        if product.name != "PRISMA":
            found = [choose(found, ReadOptions())]
        axis = product.band_axis if options.band_axis is None else options.band_axis
        parts = []
        for item in sorted(found, key=lambda item: "SWIR" in item.name):
            cube = interpret(item, variables, path, ReadOptions(band_axis=axis), format)
            if cube.band_axis == product.band_axis:
                cube = product.finish(cube, item, tree)
            parts.append(labelled(cube, item, variables))
        cube = parts[0] if len(parts) == 1 else _joined(parts)
        return replace(cube, format=f"{format} ({product.name})")
    return None


def _is_emit(tree: Tree) -> bool:
    """Tell EMIT from other files with a variable of the same common name."""
    sensor = text(tree.groups[""].get("instrument"))
    return sensor == "EMIT" or "sensor_band_parameters/wavelengths" in tree.datasets


def _joined(parts: Sequence[Cube]) -> Cube:
    """Return the spectrometers as one cube, in order of wavelength within each."""
    first = parts[0]
    if any((part.rows, part.columns) != (first.rows, first.columns) for part in parts):
        raise InputError(
            f"the VNIR and SWIR cubes differ in size; choose one with {flag('variable')}"
        )
    steps = [-1 if _descends(part.wavelengths) else 1 for part in parts]
    dtype = np.result_type(*(part.dtype for part in parts))

    def read(rows: slice, columns: slice) -> np.ndarray:
        windows = [part.read(rows, columns).swapaxes(1, 2) for part in parts]
        ordered = [window[:, ::step] for window, step in zip(windows, steps, strict=True)]
        return np.concatenate(ordered, axis=1).swapaxes(1, 2)

    def per_band(name: str) -> np.ndarray | None:
        lists = [getattr(part, name) for part in parts]
        if any(values is None for values in lists):
            return None
        return np.concatenate([values[::step] for values, step in zip(lists, steps, strict=True)])

    joined = Note(Kind.GUESSED, f"joined the VNIR and SWIR cubes; {flag('variable')} chooses one")
    return replace(
        first,
        bands=sum(part.bands for part in parts),
        dtype=dtype,
        read=read,
        variable=f"{first.variable} + SWIR_Cube",
        wavelengths=per_band("wavelengths"),
        bad_bands=per_band("bad_bands"),
        gain=per_band("gain"),
        offset=per_band("offset"),
        notes=(joined, *(note for part in parts for note in part.notes)),
    )


def _descends(wavelengths: np.ndarray | None) -> bool:
    used = np.empty(0) if wavelengths is None else wavelengths[wavelengths > 0]
    return bool(used.size and used[0] > used[-1])
