"""The formats that only GDAL reads, such as PDS, ISIS, Imagine, JPEG 2000 and VRT."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from robustorder_cli.io.cube import Cube, ReadOptions
from robustorder_cli.io.envi.metadata import with_header_beside
from robustorder_cli.io.gdal.dataset import dataset_cube
from robustorder_cli.io.gdal.environment import gdal
from robustorder_cli.io.gdal.guards import open_local
from robustorder_cli.io.limits import check_expansion
from robustorder_cli.io.variables.layout import oriented


def open_gdal(path: Path, options: ReadOptions, stack: ExitStack) -> Cube:
    with gdal():
        dataset, format, files = open_local(path, stack)
        cube = replace(dataset_cube(dataset, options, format), files=tuple(dict.fromkeys(files)))
    size = cube.rows * cube.columns * cube.bands * cube.dtype.itemsize
    check_expansion(size, sum(file.stat().st_size for file in cube.files))
    return oriented(with_header_beside(cube, path), options)
