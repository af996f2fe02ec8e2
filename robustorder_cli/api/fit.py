"""Fitting a projection once, to apply it to other cubes."""

from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, Self, Unpack

import numpy as np
from numpy.typing import ArrayLike

from robustorder_cli.api.analysis import Analysis
from robustorder_cli.api.applying import applied, fitted_bands
from robustorder_cli.api.opening import naming, opened, protected_files
from robustorder_cli.core.methods.registry import single_method
from robustorder_cli.core.methods.running import guarded
from robustorder_cli.core.projection import Subspace, project
from robustorder_cli.core.reduction.denoising import Denoiser
from robustorder_cli.core.reduction.rebuilding import in_all_bands
from robustorder_cli.errors import InputError
from robustorder_cli.io.atomic import Outputs
from robustorder_cli.io.model_file import FittedBands, plan_model, read_model, stage_model
from robustorder_cli.messages import flag
from robustorder_cli.options.declaration import whole
from robustorder_cli.options.keywords import InputKeywords, Keywords
from robustorder_cli.options.request import PathLike, Request, Source
from robustorder_cli.options.signature import lists_keywords


@dataclass(frozen=True, eq=False, repr=False)
class Projection:
    """The components of one cube, for any cube of the same bands. From `fit`, or from `load`.

    Attributes:
        order: the number of components.
        band_numbers: the bands that it uses and rebuilds, from 1.
        wavelengths: of those bands, if the cube had them.
        notes: whatever the fit dropped or guessed.
    """

    _bands: FittedBands
    _denoiser: Denoiser
    notes: tuple[str, ...]
    # The files that it was fitted on or loaded from. No output may replace them.
    _inputs: tuple[Path, ...]

    @property
    def order(self) -> int:
        return len(self._denoiser.subspace.filters)

    @property
    def band_numbers(self) -> np.ndarray:
        return self._bands.used + 1

    @property
    def wavelengths(self) -> np.ndarray | None:
        bands = self._bands
        return None if bands.wavelengths is None else bands.wavelengths[bands.used]

    def __repr__(self) -> str:
        return f"<Projection of {self._bands.count} bands on {self.order} components>"

    def transform(self, cube: Source, **options: Unpack[InputKeywords]) -> np.ndarray:
        """Return the components, last, of a file, an array or one spectrum; NaN for no data.

        The cube must have all the bands of the fitted one, the dropped ones too. The options are
        those that choose the array and its pixels, such as `variable`, `window` and `mask`.
        """
        subspace = self._denoiser.subspace
        return applied(cube, self._bands, subspace.components, subspace.filters, options)

    def inverse_transform(self, components: ArrayLike) -> np.ndarray:
        """Return the spectra, in the bands of `band_numbers`, that have these components."""
        values = np.asarray(components)
        if values.shape[-1:] != (self.order,) or values.dtype.kind not in "iufc":
            raise InputError(
                f"the model has {self.order} components, and this array is {values.shape} of "
                f"{values.dtype}; give numbers, with the components last"
            )
        return self._denoiser.subspace.rebuilt(values)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write an .npz of plain arrays, which later releases will read too."""
        with Outputs(overwrite=overwrite, protect=self._inputs) as outputs:
            plan_model(outputs, path)
            self._stage(outputs, path)

    def _stage(self, outputs: Outputs, path: PathLike) -> None:
        values = vars(self._bands) | vars(self._denoiser.subspace) | vars(self._denoiser)
        stage_model(outputs, path, values | {"notes": np.array(self.notes, str)})

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read what `save` or `reduce --save-model` wrote. Nothing in the file is run."""
        with naming(path):
            values = read_model(path)
        bands, subspace = (
            {field.name: values[field.name] for field in fields(part)}
            for part in (FittedBands, Subspace)
        )
        noise = (values[name] for name in ("covariance", "error", "ceiling", "photon"))
        denoiser, notes = Denoiser(Subspace(**subspace), *noise), tuple(values["notes"].tolist())
        return cls(FittedBands(**bands), denoiser, notes, (Path(path).absolute(),))


@lists_keywords
def fit(
    cube: Source, *, order: int | None = None, method: str = "adaptive", **options: Unpack[Keywords]
) -> Projection:
    """Find a cube's noise-whitened signal components. The arguments are those of `reduce`.

    >>> from robustorder_cli import fit, simulate
    >>> cube = simulate(sources=4, bands=100, band_noise=True).cube
    >>> model = fit(cube[:32])
    >>> components = model.transform(cube[32:])
    >>> components.shape, model.inverse_transform(components).shape
    ((32, 64, 4), (32, 64, 100))
    """
    request, method = Request.of(options), single_method(method)
    order = None if order is None else whole(1)(order, "order")
    with naming(cube), opened(cube, request) as source:
        return fitted(Analysis.of(source, request, ["adaptive", method]), order, method)


def fit_and_save(cube: str, path: str, overwrite: bool, options: dict[str, Any]) -> Projection:
    """Fit and store a model, but first refuse a name that it could not be stored under."""
    plan_model(Outputs(overwrite=overwrite, protect=[cube]), path)
    model = fit(cube, **options)
    model.save(path, overwrite=overwrite)
    return model


def fitted(analysis: Analysis, order: int | None, method: str) -> Projection:
    """Fit a projection on `order` components, or on as many as `method` counts."""
    samples, counted = analysis.samples, analysis.run("adaptive" if order else method)
    order = order or counted.order
    if not 0 < order <= counted.bands:
        raise InputError(
            f"{flag('order', order)} is more than the {counted.bands} bands in use; give less"
            if order
            else f"{method} finds no source to keep; {flag('order')} keeps some all the same"
        )
    cube, calibration = samples.reader.cube, samples.calibration
    with guarded():
        subspace = project(analysis.statistics, order)
        denoiser = Denoiser.fitted(subspace, samples.moments.pilot, counted.pixels)
        if len(calibration.kept) < len(calibration.bands):
            members, windows = calibration.members[calibration.kept], samples.reader.windows
            subspace = in_all_bands(denoiser, members, samples.scaled, windows)
            # A photon in a bin is averaged over its bands.
            photon = denoiser.photon * members.shape[1]
            denoiser = replace(denoiser, subspace=subspace, photon=photon)
    inputs = (Path(file).absolute() for file in protected_files(analysis.request, cube.files))
    return Projection(fitted_bands(analysis), denoiser, counted.notes, tuple(inputs))
