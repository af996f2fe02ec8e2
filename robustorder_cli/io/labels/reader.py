"""A label's values as a cube."""

from contextlib import ExitStack
from dataclasses import replace

from robustorder_cli.io.cube import Cube, ReadOptions
from robustorder_cli.io.envi.alternatives import RawLayout, checked_layout
from robustorder_cli.io.envi.header import INTERLEAVES
from robustorder_cli.io.envi.metadata import with_aux_xml
from robustorder_cli.io.gdal.dataset import place_of
from robustorder_cli.io.gdal.systems import in_memory_raster
from robustorder_cli.io.labels.esri import read_esri
from robustorder_cli.io.labels.pds import read_pds
from robustorder_cli.io.labels.storage import Labelled
from robustorder_cli.io.raw import FileBytes
from robustorder_cli.io.variables.variable import arrange
from robustorder_cli.io.wavelengths import with_wavelengths
from robustorder_cli.messages import is_trusted

# By the name of the GDAL driver that each takes the place of.
LABEL_READERS = {"PDS": read_pds, "ISIS2": read_pds, "EHdr": read_esri}


def labelled_cube(found: Labelled, format: str, options: ReadOptions, stack: ExitStack) -> Cube:
    storage = found.storage
    source = stack.enter_context(FileBytes(storage.file))
    cube = replace(
        arrange(storage.variable(source), 0, format),
        files=found.files,
        notes=found.notes,
        fill=found.fill,
        gain=found.gain,
        offset=found.offset,
    )
    if found.wavelengths:
        cube = with_wavelengths(cube, *found.wavelengths)
    if found.place:
        with in_memory_raster(*found.place) as dataset:
            cube = replace(cube, georeference=place_of(dataset))
    for file in dict.fromkeys((found.files[0], storage.file)):
        cube = with_aux_xml(cube, file)
    interleave = next((name for name, order in INTERLEAVES.items() if order == storage.order), None)
    is_settled = options.mask or options.band_axis is not None or not is_trusted(cube.notes)
    if is_settled or not interleave or storage.line_padding or storage.plane_padding:
        return cube

    def read_as(layout: RawLayout) -> Cube:
        other = replace(storage, shape=layout.shape, order=INTERLEAVES[layout.interleave])
        return arrange(other.variable(source), 0, format)

    stated = RawLayout(storage.shape, interleave, storage.dtype)
    return checked_layout(cube, stated, storage.end - storage.offset, read_as)
