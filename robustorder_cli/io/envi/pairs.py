"""Finding the data file of a header or a label, and the header or label of a data file."""

from collections import defaultdict
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from robustorder_cli.errors import InputError
from robustorder_cli.io.envi.header import EnviHeader, read_header
from robustorder_cli.io.formats import CONTAINERS, ENVI, TIFF, FileFormat, identify, refusal
from robustorder_cli.io.signatures import GZIP_MAGIC, RAW_SUFFIXES, is_text, read_head

# Files that programs leave beside a cube under its name, and that never hold its values.
NON_DATA_SUFFIXES = (
    *(".hdr", ".xml", ".json", ".txt", ".log", ".csv", ".md", ".sta", ".enp", ".ovr", ".msk"),
    *(".aux", ".prj", ".tfw", ".roi", ".png", ".jpg", ".jpeg", ".bmp", ".pdf", ".svg", ".zip"),
)
# The labels of other formats, and those of their data files' extensions that ENVI does not use.
LABELS = (".lbl", ".xml", ".hdr", ".ers", ".grd")
LABELLED_SUFFIXES = ("", ".qub", ".cub", ".flt", ".gri")
ESRI_SUFFIXES = (".bil", ".bip", ".bsq", ".flt")
# A file of unknown extension is a header's data only if it is at most this much too long.
MAX_TRAILER_BYTES = 4096


class Folder:
    """The files of one folder, listed once and looked up in any letter case."""

    def __init__(self, path: Path) -> None:
        self.path = path

    @cached_property
    def _names(self) -> dict[str, list[str]]:
        names = defaultdict(list)
        with suppress(OSError):
            for path in sorted(self.path.iterdir()):
                unpacked = path.name.lower().removesuffix(".gz")
                for key in {path.name.lower(), unpacked, Path(unpacked).stem}:
                    names[key].append(path.name)
        return names

    def sharing(self, stem: str) -> list[Path]:
        """Return the files named `stem`, with or without one more extension."""
        paths = [self.path / name for name in self._names.get(stem.lower(), ())]
        return [path for path in paths if path.is_file()]

    def header_named(self, stem: str) -> Path | None:
        found = [path for path in self.sharing(stem) if path.name.lower() == f"{stem.lower()}.hdr"]
        return min(found, key=lambda path: path.stem != stem, default=None)


def header_stems(data: Path) -> list[str]:
    """Return what the header of `data` may be called before ".hdr", the preferred name first."""
    if data.suffix.lower() in NON_DATA_SUFFIXES:
        return []
    unpacked = Path(data.stem) if data.suffix.lower() == ".gz" else data
    return [data.name, unpacked.name, unpacked.stem]


def header_beside(data: Path, folder: Folder) -> Path | None:
    """Return the header whose name fits `data`: x.img.hdr before x.hdr."""
    return next(filter(None, map(folder.header_named, header_stems(data))), None)


def data_files(header: EnviHeader, folder: Folder) -> list[Path]:
    """Return the files that fit the header best; more than one leaves the choice open."""
    ranks = {
        path: rank
        for path in folder.sharing(header.path.stem)
        if header_beside(path, folder) == header.path and (rank := _rank(header, path))
    }
    if not ranks:
        # Some programs write both x.hdr and x.img.hdr for one data file.
        raw = [path for path in folder.sharing(header.path.stem) if path.suffix in RAW_SUFFIXES]
        return [path for path in raw if _has_size(header, path)]
    return [path for path, rank in ranks.items() if rank == max(ranks.values())]


def label_beside(data: Path, folder: Folder) -> tuple[FileFormat, Path] | None:
    """Return the format and the label, other than ENVI's, whose name fits a file of raw values."""
    raw = data.suffix.lower() in (*RAW_SUFFIXES, *LABELLED_SUFFIXES)
    for path in (*folder.sharing(data.name), *folder.sharing(data.stem)) if raw else ():
        with suppress(InputError):
            found = identify(path, read_head(path)) if path.suffix.lower() in LABELS else None
            if found and found.driver and found is not ENVI:
                return found, path
    return None


def recognise(path: Path) -> tuple[FileFormat, Path]:
    """Return the format, and the file that its reader starts from."""
    head, folder = read_head(path), Folder(path.parent)
    found = identify(path, head)
    if found is ENVI:
        data = data_files(read_header(path), folder)
        if len(data) == 1 and (inner := identify(data[0], read_head(data[0]))) in CONTAINERS:
            return inner or found, data[0]
    if found and found.driver == "EHdr":
        # The reader of an ESRI pair starts from the data file; other readers start from the label.
        data = [each for each in folder.sharing(path.stem) if label_beside(each, folder)]
        data = [each for each in data if header_beside(each, folder) == path]
        data = [each for each in data if each.suffix.lower() in ESRI_SUFFIXES] or data
        if not data:
            raise InputError(f"this ESRI header has no data file beside it; add {path.stem}.bil")
        if len(data) > 1:
            raise _undecided(data)
        return found, data[0]
    if found:
        return found, path
    header, label = header_beside(path, folder), label_beside(path, folder)
    if header and not (label and identify(header, read_head(header)) is not ENVI):
        return ENVI, path
    if label:
        return label[0], path if label[0].driver == "EHdr" else label[1]
    raise refusal(path, head)


def pair_of(path: Path) -> tuple[EnviHeader, Path]:
    """Return the header and the data file, given either."""
    folder = Folder(path.parent)
    is_header = identify(path, read_head(path)) is ENVI
    text = path if is_header else header_beside(path, folder) or path
    if identify(text, head := read_head(text)) is not ENVI:
        raise InputError(f"its header {text.name} is unusable: {refusal(text, head).message}")
    header = read_header(text)
    found = data_files(header, folder)
    if text != path:
        _check_pair(header, path, found)
        return header, path
    if not found:
        raise InputError(
            "the header has no data file beside it that fits; put the data in the same folder "
            f"as {header.path.stem}.img, or give the data file in place of the header"
        )
    if len(found) > 1:
        raise _undecided(found)
    return header, found[0]


def _undecided(found: list[Path]) -> InputError:
    names = " and ".join(path.name for path in found)
    return InputError(f"{names} fit the header equally; give the data file, not the header")


def _check_pair(header: EnviHeader, data: Path, fitting: list[Path]) -> None:
    """Refuse a data file whose header is evidently about another file of the same name."""
    for other in fitting:
        named = other.name == header.entries.get("data file")
        fits = header.describes_tiff or (_has_size(header, other) and not _has_size(header, data))
        if (named or fits) and not other.samefile(data):
            raise InputError(
                f"the header {header.path.name} describes {other.name}, not this file; "
                f"give that file, or add a header named {data.name}.hdr"
            )


def own_header(data: Path, folder: Folder) -> EnviHeader | None:
    """Return the ENVI header that describes this file, and not another of the same name."""
    path = header_beside(data, folder)
    with suppress(InputError, OSError):
        if path and identify(path, read_head(path)) is ENVI:
            header = read_header(path)
            return header if data in data_files(header, folder) else None
    return None


def _excess(header: EnviHeader, path: Path) -> int:
    """Return by how many bytes the file is too long. A faulty header gives −1."""
    try:
        return path.stat().st_size - header.file_size
    except InputError:
        return -1


def _has_size(header: EnviHeader, path: Path) -> bool:
    return _excess(header, path) == 0


def _rank(header: EnviHeader, path: Path) -> tuple[bool, ...] | None:
    """Return a key that sorts the likeliest data file last; None if `path` cannot be the data."""
    try:
        head = read_head(path)
    except InputError:
        head = b"\0"  # If this file is chosen, its reader will report the fault.
    kind, suffix = identify(path, head), path.suffix.lower()
    exact = _has_size(header, path)
    usual = suffix in RAW_SUFFIXES or path.name.lower() == header.path.stem.lower()
    if not exact and kind not in CONTAINERS and (kind or (is_text(head) and not usual)):
        return None
    packed = head.startswith(GZIP_MAGIC)
    if not (usual or packed or kind) and _excess(header, path) > MAX_TRAILER_BYTES:
        return None
    return (
        (kind is TIFF) == header.describes_tiff,
        exact or (packed and header.word("file compression") == "1"),
        path.name == header.entries.get("data file"),
        path.name.startswith(header.path.stem),
        suffix == f".{header.word('interleave')}",
        usual or packed,
    )
