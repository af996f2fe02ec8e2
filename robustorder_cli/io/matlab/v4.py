"""MATLAB's format of version 4, through SciPy."""

from contextlib import ExitStack
from pathlib import Path

import numpy as np
from scipy.io import loadmat

from robustorder_cli.io.cube import Cube, ReadOptions
from robustorder_cli.io.limits import check_inflated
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
