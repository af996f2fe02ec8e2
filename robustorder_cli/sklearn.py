"""`fit` as a step of a scikit-learn pipeline. Needs the extra `sklearn`."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from robustorder_cli.api.fit import fit
from robustorder_cli.preprocess.screening import FEWEST_BANDS, FEWEST_PIXELS

try:
    from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "Reducer needs scikit-learn 1.6 or later; install robustorder[sklearn]"
    ) from error

__all__ = ["Reducer"]

_CHECKS = {"dtype": [np.float64, np.float32], "ensure_all_finite": "allow-nan"}


class Reducer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Reduce spectra × bands to their noise-whitened signal components. Parameters as for `fit`.

    Attributes:
        projection_: the fitted `Projection`.
        n_components_: its order.

    >>> from robustorder_cli import simulate
    >>> Reducer().fit_transform(simulate(sources=4, bands=64).cube.reshape(-1, 64)).shape
    (4096, 4)
    """

    def __init__(
        self,
        order: int | None = None,
        *,
        method: str = "adaptive",
        drop_bands: Any = None,
        bin: int | None = None,
        center: bool = False,
        false_alarm: float = 0.001,
        noise: str = "auto",
    ) -> None:
        self.order = order
        self.method = method
        self.drop_bands = drop_bands
        self.bin = bin
        self.center = center
        self.false_alarm = false_alarm
        self.noise = noise

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        spectra = validate_data(self, X, **_CHECKS, ensure_min_features=FEWEST_BANDS)
        if len(spectra) < FEWEST_PIXELS:
            raise ValueError(f"got {len(spectra)} sample(s), and a fit needs {FEWEST_PIXELS}")
        self.projection_ = fit(spectra, **self.get_params())
        self.n_components_ = self._n_features_out = self.projection_.order
        return self

    def transform(self, X: ArrayLike) -> np.ndarray:
        """Only NaN is no data here, as the next step may not take NaN for a blank spectrum."""
        check_is_fitted(self)
        spectra, model = validate_data(self, X, reset=False, **_CHECKS), self.projection_
        components = model._denoiser.subspace.components(spectra[:, model.band_numbers - 1])
        return components.astype(spectra.dtype)

    def inverse_transform(self, X: ArrayLike) -> np.ndarray:
        """Return spectra of all the bands, with NaN in those that the fit dropped."""
        check_is_fitted(self)
        rebuilt = self.projection_.inverse_transform(X)
        spectra = np.full((*rebuilt.shape[:-1], self.n_features_in_), np.nan)
        spectra[..., self.projection_.band_numbers - 1] = rebuilt
        return spectra

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
