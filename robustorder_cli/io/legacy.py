"""Classic NetCDF and MATLAB's version 4, through SciPy."""

from contextlib import ExitStack
from pathlib import Path

import numpy as np
from scipy.io import loadmat, netcdf_file

from robustorder_cli.errors import InputError
from robustorder_cli.io.cube import Cube, ReadOptions
from robustorder_cli.io.limits import check_inflated
from robustorder_cli.io.raw import Slices
from robustorder_cli.io.variables.band_stacks import band_stacks
from robustorder_cli.io.variables.conventions import wavelength_attributes, with_declared_sign
from robustorder_cli.io.variables.grids import grid_mapping
from robustorder_cli.io.variables.interpretation import cube_among
from robustorder_cli.io.variables.variable import Variable


def open_mat4(path: Path, options: ReadOptions, stack: ExitStack) -> Cube:
    check_inflated(path.stat().st_size)
    variables = [
        Variable.of(name, values.astype(values.dtype.newbyteorder("="), copy=False))
        for name, values in loadmat(stack.enter_context(path.open("rb"))).items()
        if isinstance(values, np.ndarray) and values.dtype.kind in "iufc"
    ]
    return cube_among(variables, path, options, "MAT v4")


def open_netcdf3(path: Path, options: ReadOptions, stack: ExitStack) -> Cube:
    file = stack.enter_context(_NetcdfFile(stack.enter_context(path.open("rb")), mmap=True))
    variables = [item for name in file.variables if (item := _variable(file, name))]
    shared = {key.lower(): value for key, value in file._attributes.items()}
    variables += [*band_stacks(variables), *wavelength_attributes(shared)]
    return cube_among(variables, path, options, "NetCDF-3")


class _NetcdfFile(netcdf_file):
    def _read_gatt_array(self) -> None:
        """Keep attributes named like `variables` or `mode` from replacing SciPy's own."""
        self._attributes.update(self._read_att_array())


def _variable(file: netcdf_file, name: str) -> Variable | None:
    stored = file.variables[name]
    attributes = {key.lower(): value for key, value in stored._attributes.items()}
    if stored._attributes.keys() & {"data", "dimensions"}:
        raise InputError(f"SciPy cannot read the attributes of {name}; use `nccopy -k nc4`")
    if stored.data.dtype.kind == "S":
        return grid_mapping(name, attributes)
    dtype = stored.data.dtype.newbyteorder("=")

    def get(window: Slices) -> np.ndarray:
        # A copy, as the file cannot close while anything points into it.
        return np.array(file.variables[name].data[window], dtype)

    variable = Variable(name, stored.shape, dtype, get, None, attributes, stored.dimensions)
    return with_declared_sign(variable)
