"""Which of a file's variables is the cube."""

import re
from collections.abc import Sequence

import numpy as np

from robustorder_cli.errors import InputError, NotACubeError
from robustorder_cli.io.cube import ReadOptions
from robustorder_cli.io.variables.variable import Variable, check_rank, shape_text
from robustorder_cli.messages import flag

# Arrays that accompany a cube and share its shape.
_SECONDARY = re.compile(r"uncert|error|quality|flag|mask|varian|(^|_)(unc|err|std|sigma|qa)(_|$)")
_LABELS = re.compile(r"label|class|truth|mask|(^|[_.])gt(_|\d|$)")
# Land-cover sets have up to about 25 classes; no measurement is as coarse as this.
FEW_VALUES = 32
# Up to this many values are labels only if the name says so or they lie in patches.
MANY_LABELS = 256
# The share of equal neighbours that makes patches.
PATCHY = 0.6
# The side of the central square that is looked at.
LABEL_SAMPLE = 1024
MOST_LISTED = 12
# Red, green, blue and perhaps alpha.
COLOURS = (3, 4)


def candidates(variables: Sequence[Variable]) -> list[Variable]:
    """Return the variables that could be a cube, largest first."""
    found = [item for item in variables if item.dtype.kind in "iufc" and item.rank in (2, 3)]
    return sorted((item for item in found if item.size), key=lambda item: -item.size)


def choose(variables: Sequence[Variable], options: ReadOptions) -> Variable:
    if options.mask:
        return _choose_mask(variables)
    if options.variable is not None:
        return _named(variables, options.variable)
    found = candidates(variables)
    largest = max(variables, key=lambda item: item.size, default=None)
    if largest and largest.rank > 3 and not any(item.rank == 3 for item in found):
        check_rank(largest.shape)
    if not found:
        held = f"only {listed(variables)}" if variables else "no array of numbers"
        raise NotACubeError(f"the file holds {held}, and no cube; give the file with the image")
    # A preview or a label map can be larger than the cube beside it.
    cubes = [item for item in found if item.rank == 3 and not _is_picture(item)]
    if cubes and (_is_picture(found[0]) or holds_labels(found[0])):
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
    return tied[0]


def _is_picture(variable: Variable) -> bool:
    return variable.rank == 3 and bool({variable.shape[0], variable.shape[-1]} & set(COLOURS))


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
    distinct = len(np.unique(values))
    named = _LABELS.search(f"{file_name.lower()}_{variable.leaf}") is not None
    if distinct == 1 and values.size < variable.size:
        return named  # A blank stretch of a large matrix says nothing.
    if distinct <= FEW_VALUES:
        return True
    return distinct <= MANY_LABELS and (named or (_patchy(values) and _patchy(values.T)))


def _patchy(values: np.ndarray) -> bool:
    labelled = values[1:] != 0
    return bool((labelled & (values[1:] == values[:-1])).sum() > PATCHY * labelled.sum())


def labels_error(variable: Variable) -> NotACubeError:
    return NotACubeError(
        f"{variable.name or 'the array'} ({shape_text(variable.shape)}) holds labels, "
        "not spectra; give the file with the image"
    )
