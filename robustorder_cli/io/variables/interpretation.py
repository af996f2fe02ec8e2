"""The cube in a file of named arrays: MAT, HDF5, NetCDF, .npz, or the one array of a .npy."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from robustorder_cli.errors import NotACubeError
from robustorder_cli.io.cube import Cube, ReadOptions
from robustorder_cli.io.limits import check_shape
from robustorder_cli.io.variables import conventions, layout, matrices, names
from robustorder_cli.io.variables.axis_vectors import axis_vector, unit_of
from robustorder_cli.io.variables.candidates import candidates, choose, holds_labels, labels_error
from robustorder_cli.io.variables.grids import placed
from robustorder_cli.io.variables.positions import placed_on_grid
from robustorder_cli.io.variables.record import CUBE_NAME, recorded_cube
from robustorder_cli.io.variables.variable import (
    Variable,
    arrange,
    check_rank,
    checked_axis,
    shape_text,
)
from robustorder_cli.io.wavelengths import with_spectral_axis
from robustorder_cli.messages import Kind, Note, flag, is_trusted


def cube_among(
    variables: Sequence[Variable], path: Path, options: ReadOptions, format: str, record: str = ""
) -> Cube:
    """Choose the cube and interpret it; `record` is what robustorder wrote into the file."""
    for variable in variables:
        if record and variable.name == CUBE_NAME and options.variable in (None, CUBE_NAME):
            cube = recorded_cube(variable, record, format)
            if cube and keeps_record(cube, options):
                return labelled(cube, variable, variables)
    variable = choose(variables, options)
    cube = labelled(interpret(variable, variables, path, options, format), variable, variables)
    if options.variable is None and len(cube.candidates) > 1:
        message = f"took the variable {variable.name}; {flag('variable')} chooses another"
        cube = replace(cube, notes=(Note(Kind.GUESSED, message), *cube.notes))
    return cube


def keeps_record(cube: Cube, options: ReadOptions) -> bool:
    """Tell whether the options agree with the layout that robustorder recorded."""
    return options.band_axis in (None, -1, cube.band_axis)


def labelled(cube: Cube, variable: Variable, variables: Sequence[Variable]) -> Cube:
    """Return the cube with its variable's name and the alternatives."""
    stacked = tuple(item.name[:-1] for item in variables if item.name.endswith("*"))
    found = [
        item for item in candidates(variables) if item.rank > 2 or not item.name.startswith(stacked)
    ]
    shapes = {item.name: item.shape for item in (*found, variable)}
    return replace(cube, variable=variable.name, candidates=shapes)


def interpret(
    variable: Variable,
    variables: Sequence[Variable],
    path: Path,
    options: ReadOptions,
    format: str,
    usual: int | None = None,
) -> Cube:
    """Find the band axis of a variable, and apply what the rest of the file says about it.

    `usual` is a known product's axis, which holds unless the file states another.
    """
    check_rank(variable.shape)
    if not variable.size:
        check_shape(*(*variable.shape, 1)[:3])
    others = conventions.nearby(variable, variables)
    if options.mask:
        image = conventions.described(arrange(variable, None, format), variable, others)
        return placed(image, variable, others)
    size = conventions.image_size(variable, others) if len(variable.shape) == 2 else None
    named = conventions.named_band_axis(variable)
    lengths = (len(values) for values, _ in conventions.wavelength_lists(variable, others))
    listed = next((length for length in lengths if length in variable.shape), options.bands)
    stated = named is not None or listed in variable.shape
    if variable.dtype.kind == "b" or (
        not size and not stated and holds_labels(variable, path.stem)
    ):
        raise labels_error(variable)
    if variable.rank < 2:
        raise NotACubeError(
            f"the array is {shape_text(variable.shape)}, a single list of values; give a cube"
        )
    if conventions.is_map(variable) and not stated and options.band_axis is None:
        raise NotACubeError(
            f"{variable.name} is an image of one band, not a cube; give the file with all bands"
        )

    vector = None if size or listed in variable.shape else axis_vector(variable, others)
    if options.band_axis is not None:
        cube = arrange(variable, checked_axis(options.band_axis, variable.shape), format)
    elif size:
        cube = arrange(variable, int(variable.shape[1] != size[0] * size[1]), format)
    elif named is not None:
        cube = arrange(variable, named, format)
    elif usual is not None and listed in (None, variable.shape[usual]):
        cube = arrange(variable, usual, format)
    elif vector:
        taken = f"the vector {vector.name}"
        cube = arrange(variable, variable.shape.index(vector.size), format)
        cube = layout.checked(cube, variable.shape, taken)
        if is_trusted(cube.notes):
            cube = cube.noted(Kind.GUESSED, f"took {taken} as the spectral axis")
    elif variable.rank == 2 and variable.shape.count(listed or 0) != 1:
        cube = matrices.oriented_matrix(variable, format)
    else:
        last = max(axis for axis, size in enumerate(variable.shape) if size > 1)
        cube = layout.guessed(variable, last, replace(options, bands=listed), format)
    if size and cube.rows == size[0] * size[1]:
        by_column = format.startswith("MAT") or size[2] == "nrow"
        cube = conventions.as_image(cube, *size[:2], by_column=by_column, certain=size[2] == "nrow")
    cube = placed(conventions.described(cube, variable, others), variable, others)
    is_axis = vector and vector.size == cube.bands and not names.names_band_numbers(vector.leaf)
    if vector and is_axis and cube.wavelengths is None:
        cube = with_spectral_axis(cube, conventions.unpacked(vector), unit_of(vector))
    if variable.positions and cube.band_axis == 1:
        return placed_on_grid(cube, variable.positions)
    if size or options.band_axis is not None or cube.band_axis not in (named, usual):
        return cube
    source = "the product" if named is None else f"the dimension {variable.dimensions[named]!r}"
    return layout.checked(cube, variable.shape, source)
