"""Arrays and other libraries' objects as a cube. Each is known by its class, and not imported.

The values are the object's. Its file adds only the metadata that provably still apply.
"""

import os
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from robustorder_cli.errors import InputError, OptionError
from robustorder_cli.io.cube import Cube, ReadOptions
from robustorder_cli.io.enmap import with_enmap_metadata
from robustorder_cli.io.envi.header import EnviHeader
from robustorder_cli.io.envi.metadata import described
from robustorder_cli.io.envi.reader import envi_cube
from robustorder_cli.io.foreign.arrays import array_cube, array_variable
from robustorder_cli.io.foreign.files import files_behind, is_instance, open_files
from robustorder_cli.io.foreign.metadata import MISREAD_BY_GDAL, origin_of, with_origin
from robustorder_cli.io.foreign.xarrays import xarray_cube
from robustorder_cli.io.raw import Slices
from robustorder_cli.io.reading import input_files, open_cube
from robustorder_cli.io.variables.layout import oriented
from robustorder_cli.io.variables.variable import arrange
from robustorder_cli.messages import Kind


def file_of(item: Any) -> Path | None:
    """Return the local file that an object was opened from."""
    return next(iter(files_behind(item)), None)


def object_cube(item: Any, options: ReadOptions) -> Cube:
    """Return the cube, to be read in blocks. Closing it leaves the caller's object open."""
    is_group = is_instance(item, "h5py", "Group")
    if options.variable is not None and not (is_group or is_instance(item, "xarray", "Dataset")):
        raise OptionError("`variable` chooses an array within a file; leave it out for an array")
    if getattr(item, "closed", False) is True or (
        is_instance(item, "h5py", "HLObject") and not item
    ):
        raise InputError("this dataset is closed; call while it is open, or give its path")
    paths = files_behind(item)
    if is_instance(item, "rasterio", "DatasetBase"):
        cube = _rasterio(item, paths, options)
    elif is_instance(item, "spectral", "SpectralLibrary", "Image") and hasattr(item, "metadata"):
        cube = _spectral(item, paths, options)
    elif is_instance(item, "xarray", "DataArray", "Dataset"):
        cube = xarray_cube(item, paths, options)
    elif is_group or (
        is_instance(item, "h5py", "Dataset") and not (item.is_virtual or item.external)
    ):
        from robustorder_cli.io.hdf5.reader import hdf5_cube

        options = options if is_group else replace(options, variable=item.name)
        cube = hdf5_cube(item if is_group else item.file, Path(item.file.filename), options)
    else:
        cube = array_cube(item, band_axis=options.band_axis, bands=options.bands)
    # So that no output replaces what the object reads from.
    return replace(cube, files=tuple(dict.fromkeys(input_files(paths))))


def _rasterio(dataset: Any, paths: Sequence[Path], options: ReadOptions) -> Cube:
    from robustorder_cli.io.gdal.dataset import dataset_cube

    is_plain = type(dataset).__name__ == "DatasetReader" and not dataset.options
    if is_plain and dataset.driver in MISREAD_BY_GDAL:
        # GDAL can misread these labels, or crash on them, so we read the file that it holds open.
        held = open_files()
        sure = [x for x in paths if x.resolve() in held or (not held and str(x) == dataset.name)]
        if not sure:
            raise InputError(f"GDAL misreads many {dataset.driver} labels; give the file's path")
        return open_cube(sure[0], band_axis=options.band_axis)
    cube = dataset_cube(dataset, options, "rasterio", local=False)
    # A file that is being written is not yet whole on the disk.
    origin = origin_of(cube, paths) if dataset.mode in ("r", "r+") else None
    if is_plain and origin and origin.match and origin.match.is_stored:
        # Nothing can have changed the scale, and we know of entries that GDAL does not apply.
        cube = replace(cube, gain=None, offset=None) if origin.file.gain is not None else cube
    elif is_plain and origin and not origin.match and dataset.driver == "ENVI":
        message = f"GDAL reads {origin.path.name} otherwise than its header means; give its path"
        cube = cube.noted(Kind.UNRELIABLE, message)
    cube = oriented(with_origin(cube, origin, options), options)
    return replace(cube, notes=tuple(dict.fromkeys(cube.notes)))


def _spectral(image: Any, paths: Sequence[Path], options: ReadOptions) -> Cube:
    entries = {
        key: ",".join(map(str, value)) if isinstance(value, list | np.ndarray) else str(value)
        for key, value in image.metadata.items()
    }
    for key, values in (("wavelength", image.bands.centers), ("fwhm", image.bands.bandwidths)):
        entries |= {} if values is None else {key: ",".join(map(str, values))}
    header = EnviHeader(Path("its metadata"), entries)
    if is_instance(image, "spectral", "SpectralLibrary"):
        cube = arrange(array_variable(image.spectra), 1, "spectral")
        return oriented(described(cube, header), options)
    if "samples" in entries and (data := _held_file(image, paths)):
        # `spectral` misreads some headers, so we read its open file by its own entries.
        entries["reflectance scale factor"] = str(image.scale_factor)
        with ExitStack() as stack:
            cube = with_enmap_metadata(envi_cube(header, data, ReadOptions(), stack), data)
            if options.band_axis is not None:
                # The caller has settled the layout, and numbers the axes as the object does.
                notes = tuple(note for note in cube.notes if note.kind is not Kind.UNRELIABLE)
                cube = oriented(replace(cube, band_axis=2, notes=notes), options)
            return replace(cube, close=stack.pop_all().close)

    def get(window: Slices) -> np.ndarray:
        bounds = ((part.start, part.stop) for part in window[:2])
        return np.asarray(image.read_subregion(*bounds))[..., window[2]]

    lazy = array_variable(np.asarray(image) if isinstance(image, np.ndarray) else image, get)
    # `spectral` divides by the scale factor as it reads, and so divides the fill value too.
    factor = (*header.numbers("reflectance scale factor", 1), 1)[0] or 1
    entries.pop("reflectance scale factor", None)
    cube = described(arrange(lazy, 2, "spectral"), header)
    kind = np.result_type(cube.dtype, "f4").type
    fill = tuple(float(kind(value) / factor) for value in cube.fill)
    return oriented(replace(cube, fill=fill), options)


def _held_file(image: Any, paths: Sequence[Path]) -> Path | None:
    """Return the file that a whole, unloaded image of `spectral` holds open."""
    if type(image).__name__ in ("BilFile", "BipFile", "BsqFile"):
        for path in paths:
            with suppress(OSError, ValueError):
                if os.path.samestat(os.fstat(image.fid.fileno()), path.stat()):
                    return path
    return None
