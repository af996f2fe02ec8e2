"""Reading TIFF and GeoTIFF, and PNG as a mask, through rasterio."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.enums import ColorInterp

from robustorder_cli.io.cube import Cube, ReadOptions
from robustorder_cli.io.envi.metadata import with_header_beside
from robustorder_cli.io.envi.pairs import Folder
from robustorder_cli.io.formats import TIFF, identify
from robustorder_cli.io.gdal.dataset import dataset_cube
from robustorder_cli.io.gdal.environment import gdal, open_raster
from robustorder_cli.io.gdal.names import gdal_name
from robustorder_cli.io.limits import check_expansion, check_header, check_inflated
from robustorder_cli.io.signatures import read_head
from robustorder_cli.io.tiff.directories import check_directories
from robustorder_cli.io.tiff.pages import choose_pages, imagej_stack, stack_pages
from robustorder_cli.io.variables.layout import oriented
from robustorder_cli.io.variables.variable import Variable, arrange

# World files, which GDAL reads for the place.
WORLD_FILES = (".tfw", ".tifw", ".tiffw", ".wld", ".tab")


def open_tiff(path: Path, options: ReadOptions, stack: ExitStack) -> Cube:
    check_directories(path)
    check_header(Path(f"{path}.aux.xml"))
    folder = Folder(path.parent)
    sidecars = [other for other in folder.sharing(path.name) if other.name != path.name]
    settings: dict[str, Any] = {}
    # GDAL opens a mask or overview sidecar with any driver, even one that points to a server.
    if any(_is_foreign(other) for other in sidecars):
        settings["GDAL_DISABLE_READDIR_ON_OPEN"] = "EMPTY_DIR"
    with gdal(**settings):
        dataset = stack.enter_context(open_raster(gdal_name(path, stack)))
        pages, notes = choose_pages(dataset, options)
        stacked = imagej_stack(dataset, path, options, stack)
        if len(pages) > 1:
            stacked = stack_pages(pages, options, stack)
        elif pages:
            dataset = stack.enter_context(open_raster(pages[0]))
        cube = stacked or dataset_cube(dataset, options, "GeoTIFF")
        size = cube.rows * cube.columns * cube.bands * cube.dtype.itemsize
        check_expansion(size, path.stat().st_size)
    sidecars += [each for each in folder.sharing(path.stem) if each.suffix.lower() in WORLD_FILES]
    variable = options.variable if len(pages) == 1 else None
    cube = replace(cube, files=(path, *sidecars), notes=cube.notes + notes, variable=variable)
    cube = with_header_beside(cube, path)
    return cube if stacked else oriented(cube, options)


def open_png(path: Path, options: ReadOptions, stack: ExitStack) -> Cube:
    """Open a picture as one band, which is zero where the picture is black or transparent."""
    with gdal(GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR"):
        dataset = stack.enter_context(open_raster(gdal_name(path, stack), "PNG"))
        check_inflated(dataset.height * dataset.width * dataset.count)
        check_expansion(dataset.height * dataset.width // 8, path.stat().st_size)
        colours = dataset.read()[: -1 if ColorInterp.alpha in dataset.colorinterp else None]
        if dataset.colorinterp[0] == ColorInterp.palette:
            palette = dataset.colormap(1).items()
            colours = np.isin(colours, [key for key, (*rgb, alpha) in palette if alpha * any(rgb)])
        values = colours.any(axis=0) & (dataset.dataset_mask() > 0)
    return arrange(Variable.of("", values), None, "PNG")


def _is_foreign(sidecar: Path) -> bool:
    is_raster = sidecar.suffix.lower() in (".msk", ".ovr", ".aux")
    return is_raster and identify(sidecar, read_head(sidecar)) is not TIFF
