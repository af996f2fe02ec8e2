"""Which of a file's variables is the cube."""

import re
from collections.abc import Sequence

import numpy as np

from robustorder_cli.errors import InputError, NotACubeError
from robustorder_cli.io.cube import ReadOptions
from robustorder_cli.io.variables.variable import Variable, shape_text
from robustorder_cli.messages import flag

# Arrays that accompany a cube and share its shape.
_SECONDARY = re.compile(r"uncert|error|quality|flag|mask|varian|(^|_)(unc|err|std|sigma|qa)(_|$)")
_LABELS = re.compile(r"label|class|truth|mask|(^|[_.])gt(_|\d|$)")
# Arrays with these names are no cube, even if the file holds nothing else.
# `obs` is EMIT's viewing geometry.
_ANCILLARY = re.compile(r"(.*_)?(uncertainty|unc|mask|flags|qa|quality|rgba?)|obs")
# An image with more distinct values than this holds measurements, not labels.
MANY_LABELS = 256
# Values lie in patches if the agreement of neighbours (Cohen's κ) exceeds this.
PATCHY = 0.5
# A matrix of spectra is far longer than wide, and an image is not.
ELONGATED = 4
# The side of the central square that is looked at.
LABEL_SAMPLE = 1024
MOST_LISTED = 12
# Red, green, blue and perhaps alpha.
COLOURS = (3, 4)


def candidates(variables: Sequence[Variable]) -> list[Variable]:
    """Return the variables that could be a cube, largest first."""
    found = [item for item in variables if item.dtype.kind in "iufc" and item.rank >= 2]
    return sorted((item for item in found if item.size), key=lambda item: -item.size)


def choose(variables: Sequence[Variable], options: ReadOptions) -> Variable:
    if options.mask:
        return _choose_mask(variables)
    if options.variable is not None:
        return _named(variables, options.variable)
    found = candidates(variables)
    if not found:
        held = f"only {listed(variables)}" if variables else "no array of numbers"
        raise NotACubeError(f"the file holds {held}, and no cube; give the file with the image")
    signals = [item for item in found if "signal" in item.attributes]
    found = [item for item in signals if item.rank >= 3 or "band" in item.dimensions] or found
    # A preview, a survey image or a label map can be larger than the cube beside it.
    cubes = [item for item in found if item.rank >= 3 and not _is_picture(item)]
    if cubes and (found[0].rank >= 3 or not _lists_spectra(found[0], cubes[0])):
        found = cubes
    tied = [item for item in found if item.size == found[0].size]
    tied = [item for item in tied if not _SECONDARY.search(item.leaf)] or tied
    if len(tied) > 1:
        if all(map(holds_labels, tied[:MOST_LISTED])):
            raise labels_error(tied[0])
        raise InputError(
            f"several variables could be the cube: {listed(tied)}; "
            f"choose one with {flag('variable')}"
        )
    if tied[0].rank >= 3 and _ANCILLARY.fullmatch(tied[0].leaf):
        raise NotACubeError(
            f"{tied[0].name} accompanies a cube and holds no spectra; give the file with them, "
            f"or {flag('variable', tied[0].name)} to count it all the same"
        )
    return tied[0]


def _is_picture(variable: Variable) -> bool:
    shape = variable.shape
    coloured = shape[0] in COLOURS or shape[-1] in COLOURS
    return variable.rank == 3 and coloured and (len(shape) == 3 or variable.dtype == np.uint8)


def _lists_spectra(matrix: Variable, cube: Variable) -> bool:
    """Tell whether a large matrix holds the spectra, and the smaller cube only abundances."""
    short, long = sorted(matrix.shape)[-2:]
    same_pixels = any(cube.size // size in (short, long) for size in cube.shape)
    return (same_pixels or long > ELONGATED * short) and not holds_labels(matrix)


def _named(variables: Sequence[Variable], name: str) -> Variable:
    def parts(text: str) -> list[str]:
        return re.split(r"[./]", text.strip("/").lower())

    wanted = parts(name)
    found = [item for item in variables if item.name.strip("/") == name.strip("/")]
    found = found or [item for item in variables if parts(item.name)[-len(wanted) :] == wanted]
    if len(found) == 1:
        return found[0]
    cause = "several variables are" if found else "no array of numbers is"
    choices = listed(found or candidates(variables) or variables)
    remedy = (
        f"give {flag('variable')} one of {choices}" if choices else "the file holds none at all"
    )
    raise InputError(f"{cause} named {name!r}; {remedy}")


def _choose_mask(variables: Sequence[Variable]) -> Variable:
    images = [item for item in variables if item.rank == 2 and item.dtype.kind in "biuf"]
    images = [item for item in images if _LABELS.search(item.leaf)] or images
    tied = [item for item in images if item.size == max(other.size for other in images)]
    if len(tied) != 1:
        held = listed(tied or variables) or "no array"
        raise InputError(f"a mask is one image of one band, but the file holds {held}; save it so")
    return tied[0]


def listed(variables: Sequence[Variable]) -> str:
    text = ", ".join(f"{item.name} ({shape_text(item.shape)})" for item in variables[:MOST_LISTED])
    more = len(variables) - MOST_LISTED
    return f"{text} and {more} more" if more > 0 else text


def holds_labels(variable: Variable, file_name: str = "") -> bool:
    """Tell a map of classes from a matrix of spectra."""
    if variable.rank != 2 or variable.dtype.kind == "c":
        return False
    starts = [max(0, (size - LABEL_SAMPLE) // 2) for size in variable.shape]
    window = tuple(
        slice(start, min(size, start + LABEL_SAMPLE))
        for start, size in zip(starts, variable.shape, strict=True)
    )
    values = variable.get(window).squeeze()
    if values.dtype.kind == "f":
        values = np.where(np.isfinite(values), values, 0)
        if (values != values.round()).any():
            return False
    shares = np.unique(values, return_counts=True)[1] / values.size
    named = _LABELS.search(f"{file_name.lower()}_{variable.leaf}") is not None
    if len(shares) == 1 and values.size < variable.size:
        return named  # A blank stretch of a large matrix says nothing.
    if len(shares) > MANY_LABELS:
        return False
    # Both sparse labels and sparse counts are mostly zero, but most other counts are 1.
    scattered = np.mean(values == 0) > 0.9 and np.mean(values == 1) < np.mean(values > 2)
    return bool(named or len(shares) <= 2 or lie_in_patches(values) or scattered)


def lie_in_patches(image: np.ndarray) -> bool:
    """Tell classes from photon counts and dark frames, which also have few distinct values."""
    shares = np.unique(image, return_counts=True)[1] / image.size
    chance = shares @ shares
    agreement = np.mean([np.mean(each[1:] == each[:-1]) for each in (image, image.T)])
    return bool(agreement - chance > PATCHY * (1 - chance))


def labels_error(variable: Variable) -> NotACubeError:
    return NotACubeError(
        f"{variable.name or 'the array'} ({shape_text(variable.shape)}) holds labels, "
        "not spectra; give the file with the image"
    )
