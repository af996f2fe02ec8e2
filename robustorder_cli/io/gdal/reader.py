"""VRTs, labelled rasters, and the other formats that GDAL knows."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from robustorder_cli.errors import InputError
from robustorder_cli.io.cube import Cube, ReadOptions
from robustorder_cli.io.envi.metadata import with_header_beside
from robustorder_cli.io.envi.pairs import recognise
from robustorder_cli.io.gdal.dataset import dataset_cube
from robustorder_cli.io.gdal.environment import gdal, open_raster
from robustorder_cli.io.gdal.sources import CheckedFiles
from robustorder_cli.io.labels.reader import LABEL_READERS, labelled_cube
from robustorder_cli.io.limits import check_expansion
from robustorder_cli.io.variables.layout import oriented
from robustorder_cli.io.variables.variable import blanked


def open_gdal(path: Path, options: ReadOptions, stack: ExitStack) -> Cube:
    found, start = recognise(path.absolute())
    sources = CheckedFiles(stack)
    with gdal():
        if found.driver in LABEL_READERS:
            cube = labelled_cube(LABEL_READERS[found.driver](start), found.name, options, stack)
        else:
            checked = sources.check(start)
            dataset = stack.enter_context(open_raster(checked.name, checked.driver))
            cube = dataset_cube(dataset, options, found.name)
        # GDAL applies a mask sidecar only to a file that it opens by its own name.
        if found.driver in ("VRT", *LABEL_READERS) and (checked_mask := sources.mask_beside(start)):
            if checked_mask.shape not in [(cube.rows, cube.columns, n) for n in (1, cube.bands)]:
                raise InputError(f"the sidecar {start.name}.msk has another size; remove it")
            dataset = stack.enter_context(open_raster(checked_mask.name))
            mask = dataset_cube(dataset, ReadOptions(mask=True), found.name)
            cube = blanked(cube, lambda rows, columns: mask.read(rows, columns) == 0)
    files, notes = (*cube.files, *sources.files), (*cube.notes, *sources.notes)
    cube = replace(cube, files=tuple(dict.fromkeys(files)), notes=tuple(dict.fromkeys(notes)))
    size = cube.rows * cube.columns * cube.bands * cube.dtype.itemsize
    check_expansion(size, sum(file.stat().st_size for file in cube.files))
    return oriented(with_header_beside(cube, path), options)
