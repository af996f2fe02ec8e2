"""MATLAB's format of version 7.3: HDF5, with the axes reversed."""

from contextlib import ExitStack
from pathlib import Path

import numpy as np

from robustorder_cli.io.cube import Cube, ReadOptions
from robustorder_cli.io.formats import OWN_KEY
from robustorder_cli.io.hdf5.tree import Tree, open_file, variable_of
from robustorder_cli.io.limits import MAX_HEADER_BYTES
from robustorder_cli.io.variables.conventions import text
from robustorder_cli.io.variables.interpretation import cube_among

MATLAB_CLASSES = {
    "f8": "double", "f4": "single", "i1": "int8", "i2": "int16", "i4": "int32", "i8": "int64",
    "u1": "uint8", "u2": "uint16", "u4": "uint32", "u8": "uint64", "b1": "logical",
}  # fmt: skip


def open_mat73(path: Path, options: ReadOptions, stack: ExitStack) -> Cube:
    tree = Tree(stack.enter_context(open_file(path)))
    variables, record = [], ""
    for name, dataset in tree.datasets.items():
        variable = variable_of(name.replace("/", "."), dataset)
        group = tree.groups[name.rpartition("/")[0]]
        if not variable or "matlab_empty" in variable.attributes or "matlab_sparse" in group:
            continue
        # Text is stored as uint16, so only the class tells it from numbers.
        kind = text(variable.attributes.get("matlab_class"))
        if kind in ("", *MATLAB_CLASSES.values()):
            variables.append(variable.reversed())
        elif name == OWN_KEY and variable.size <= MAX_HEADER_BYTES:
            record = variable.values().astype(np.uint8).tobytes().decode("ascii", "replace")
    return cube_among(variables, path, options, "MAT v7.3", record)
