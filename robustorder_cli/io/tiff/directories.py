"""A check that a TIFF's directories are whole. GDAL passes over lost pages and tags in silence."""

import struct
from pathlib import Path

from robustorder_cli.io.limits import check_tree
from robustorder_cli.io.raw import FileBytes, cut_short

# Where the strips and tiles are, the georeferencing, and GDAL's metadata and no-data value.
VITAL_TAGS = {273, 279, 324, 325, 33550, 33922, 34264, 34735, 42112, 42113}
# The bytes of one value, by TIFF's number for its type.
VALUE_BYTES = {3: 2, 4: 4, 12: 8, 16: 8}


def check_directories(path: Path) -> None:
    with FileBytes(path) as file:
        start = file.peek(0, 4)
        order = "<" if start.startswith(b"II") else ">"
        # BigTIFF widens the counts and the offsets.
        count_code, pointer_code = "QQ" if b"+" in start else "HI"
        counter, pointer = struct.Struct(order + count_code), struct.Struct(order + pointer_code)
        entry = struct.Struct(f"{order}HH2{pointer_code}")

        def reach(end: int) -> None:
            if end > file.size:
                raise cut_short(end - file.size)

        def field(position: int, kind: struct.Struct) -> int:
            reach(position + kind.size)
            return kind.unpack(file.peek(position, kind.size))[0]

        seen: set[int] = set()
        position = field(pointer.size, pointer)
        while position and position not in seen:
            seen.add(position)
            count = field(position, counter)
            first = position + counter.size
            position = field(first + count * entry.size, pointer)
            check_tree(0, max(count, len(seen)))
            for tag, kind, length, at in entry.iter_unpack(file.peek(first, count * entry.size)):
                size = length * VALUE_BYTES.get(kind, 1)
                if tag in VITAL_TAGS and size > pointer.size:
                    reach(at + size)
