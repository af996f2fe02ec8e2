"""Reading HDF5, and NetCDF-4, which is built on it."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import h5py

from robustorder_cli.errors import NotACubeError
from robustorder_cli.io.cube import Cube, ReadOptions
from robustorder_cli.io.formats import OWN_KEY
from robustorder_cli.io.hdf5.declarations import with_declarations
from robustorder_cli.io.hdf5.products import neon_radiance, open_product
from robustorder_cli.io.hdf5.tree import Tree, elsewhere, open_file, variable_of
from robustorder_cli.io.hdf5.usid import with_usid
from robustorder_cli.io.variables.band_stacks import band_stacks
from robustorder_cli.io.variables.conventions import wavelength_attributes
from robustorder_cli.io.variables.interpretation import cube_among

# What NetCDF leaves in the floats that were never written, if the variable names no fill value.
NETCDF_FLOAT_FILL = 9.969209968386869e36


def open_hdf5(path: Path, options: ReadOptions, stack: ExitStack) -> Cube:
    return hdf5_cube(stack.enter_context(open_file(path)), path, options)


def hdf5_cube(file: h5py.Group, path: Path, options: ReadOptions) -> Cube:
    tree = Tree(file)
    variables = [item for name in tree.datasets if (item := variable_of(name, tree.datasets[name]))]
    variables = with_usid(with_declarations(variables, tree))
    by_name = {item.name: item for item in variables}
    # A list counts under each of its names; a cube counts once, and is found by any.
    linked = {name: by_name.get(tree.resolve(name)) for name in tree.links}
    variables += [
        replace(item, name=name) for name, item in linked.items() if item and item.rank < 2
    ]
    if wanted := options.variable:
        names = [wanted, *(name for name in linked if f"/{name}".endswith(f"/{wanted}"))]
        found = [name for name in map(tree.resolve, names) if name in by_name]
        options = replace(options, variable=found[0] if len(set(found)) == 1 else wanted)
    for group, attributes in tree.groups.items():
        variables += wavelength_attributes(attributes, group)
    variables += [*band_stacks(variables), *neon_radiance(by_name)]
    is_netcdf = "_ncproperties" in tree.groups[""]
    format = "NetCDF-4" if is_netcdf else "HDF5"
    record = tree.text(OWN_KEY)
    try:
        cube = None if options.mask else open_product(tree, variables, path, options, format)
        cube = cube or cube_among(variables, path, options, format, record)
    except NotACubeError:
        if tree.links_out:
            raise elsewhere() from None
        raise
    if is_netcdf and not cube.fill and cube.dtype.kind == "f":
        cube = replace(cube, fill=(NETCDF_FLOAT_FILL,))
    return cube
