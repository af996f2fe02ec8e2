"""A fitted projection as an .npz of plain arrays. A change to it needs a new VERSION."""

import zipfile
from collections.abc import Iterable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from robustorder_cli.core.denoising import Denoiser
from robustorder_cli.core.projection import Subspace
from robustorder_cli.errors import InputError, OptionError
from robustorder_cli.io.atomic import PathLike, check_target, replacing
from robustorder_cli.io.formats import MODEL_KEY
from robustorder_cli.messages import flag

VERSION = 1
# Each array's kinds and axes: the cube's bands, those used, their bins, the order, any length.
LAYOUT = {
    "count": ("i", ""),
    "used": ("i", "u"),
    "wavelengths": ("f", "c"),
    "wavelength_unit": ("U", ""),
    "gain": ("f", "c"),
    "offset": ("f", "c"),
    "size": ("f", ""),
    "nodata": ("f", ""),
    "keep_bad_bands": ("b", ""),
    "origin": ("fc", "u"),
    "filters": ("fc", "ob"),
    "loadings": ("fc", "uo"),
    "bins": ("i", "u"),
    "mean": ("fc", "o"),
    "shrinkage": ("fc", "oo"),
    "covariance": ("fc", "bb"),
    "error": ("f", ""),
    "ceiling": ("f", ""),
    "notes": ("U", "n"),
}
OPTIONAL = ("wavelengths", "gain", "offset", "nodata")


@dataclass(frozen=True, kw_only=True, eq=False)
class FittedBands:
    """How the fitted cube was read. `used` indexes its `count` bands; other arrays have all."""

    count: int
    used: np.ndarray
    wavelengths: np.ndarray | None
    wavelength_unit: str
    gain: np.ndarray | None
    offset: np.ndarray | None
    # The root mean square of the values, after gain and offset.
    size: float
    nodata: float | None
    keep_bad_bands: bool


Contents = tuple[FittedBands, Denoiser, tuple[str, ...]]


def check_model_output(path: PathLike, overwrite: bool, protect: Iterable[PathLike]) -> None:
    if Path(path).suffix.lower() != ".npz":
        raise OptionError(f"cannot store a model as {Path(path).name}; end the name in .npz")
    check_target(path, overwrite=overwrite, protect=protect)


def write_model(
    path: PathLike, contents: Contents, overwrite: bool, protect: tuple[PathLike, ...]
) -> None:
    check_model_output(path, overwrite, protect)
    bands, denoiser, notes = contents
    values = vars(bands) | vars(denoiser.subspace) | vars(denoiser)
    values |= {"notes": np.array(notes, str), MODEL_KEY: VERSION}
    arrays = {name: values[name] for name in (MODEL_KEY, *LAYOUT) if values[name] is not None}
    with replacing(path, overwrite=overwrite, protect=protect) as new, new.open("wb") as file:
        np.savez(file, **arrays)


def read_model(path: PathLike) -> Contents:
    remedy = f"make one with {flag('save_model')}"
    try:
        file = Path(path).open("rb")  # noqa: SIM115
    except OSError as error:
        raise InputError(f"cannot read the model ({error.strerror}); check its name") from None
    with file:
        try:
            archive = np.lib.npyio.NpzFile(file) if file.read(2) == b"PK" else None
            if archive is None or MODEL_KEY not in archive:
                raise InputError(f"this is not a model of robustorder; {remedy}")
            if (version := int(archive[MODEL_KEY])) > VERSION:
                raise InputError(
                    f"the model has format {version}, and this release reads up to {VERSION}; "
                    "upgrade robustorder"
                )
            return _contents({name: archive[name] for name in LAYOUT if name in archive})
        except InputError:
            raise
        except Exception as error:  # zipfile, zlib and NumPy each have their own.
            cause = "cut short or changed" if isinstance(error, zipfile.BadZipFile) else error
            raise InputError(
                f"the model is damaged ({cause}); copy it again, or {remedy}"
            ) from None


def _contents(arrays: dict[str, np.ndarray]) -> Contents:
    sizes: dict[str, int] = {}
    values: dict[str, Any] = dict.fromkeys(OPTIONAL)
    for name, (kinds, axes) in LAYOUT.items():
        if (array := arrays.get(name)) is None:
            if name in OPTIONAL:
                continue
            raise ValueError(f"{name} is missing")
        shape = tuple(map(sizes.setdefault, axes, array.shape))
        if array.dtype.kind not in kinds or array.ndim != len(axes) or array.shape != shape:
            raise ValueError(f"{name} has the wrong type or shape")
        if "f" in kinds and name not in OPTIONAL and not np.isfinite(array).all():
            raise ValueError(f"{name} is not finite")
        values[name] = array if axes else array.item()
    count, used, bins = values["count"], values["used"], values["bins"]
    ascending = np.all(np.diff([-1, *used, count]) > 0) and sizes.get("c", count) == count
    if not (ascending and sizes["o"] and set(bins) - {-1} == set(range(sizes["b"]))):
        raise ValueError("its bands do not agree")
    np.linalg.cholesky(values["covariance"])
    bands, subspace = ({f.name: values[f.name] for f in fields(c)} for c in (FittedBands, Subspace))
    denoiser = Denoiser(
        Subspace(**subspace), values["covariance"], values["error"], values["ceiling"]
    )
    return FittedBands(**bands), denoiser, tuple(values["notes"].tolist())
