"""Names under which GDAL can open any local file."""

import os
import re
import tempfile
from contextlib import ExitStack
from pathlib import Path

from robustorder_cli.errors import InputError

# rasterio takes only UTF-8, and XML no control characters. GDAL cuts a VRT's source at "?", and
# takes a name with "<" for the text of a VRT.
_UNUSABLE = re.compile(r"[\ud800-\udfff\x00-\x1f?<]")


def gdal_name(path: Path, stack: ExitStack) -> Path:
    """Return the full path, or if GDAL cannot take that, a link that lasts as long as `stack`."""
    path = path.absolute()
    if not _UNUSABLE.search(str(path)):
        return path
    try:
        links = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="robustorder-")))
        if not _UNUSABLE.search(path.name):
            (links / "folder").symlink_to(path.parent, target_is_directory=True)
            return links / "folder" / path.name
        # Sidecars are found by the file's name, and the values of a label by their own.
        for other in path.parent.iterdir():
            if other.name.startswith(path.stem) or not _UNUSABLE.search(other.name):
                link = links / _UNUSABLE.sub(lambda sign: f"%{ord(sign[0]):X}", other.name)
                link.symlink_to(other)
                if other.name == path.name:
                    name = link
        return name
    except OSError as error:
        raise InputError(
            "GDAL cannot take a name that is not UTF-8, or that holds ? or <, and no link to the "
            f"file could be made ({error.strerror}); rename the file or its folder"
        ) from None


def true_name(name: str, path: Path, given: Path) -> Path:
    """Return the file that GDAL calls `name`, after it was `given` that in place of `path`."""
    return Path(name) if given == path.absolute() else Path(os.path.realpath(name))
