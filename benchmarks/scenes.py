"""Shaded scenes of patches, with a known number of materials."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import gaussian_filter, gaussian_filter1d
from scipy.optimize import nnls
from scipy.signal import savgol_filter

SIDE, BANDS = 80, 112
# Each material is this far from every mixture of the others, in degrees.
APART = 4
VARIATION = {"one or two": 0.01, "varied by 1 %": 0.01, "varied by 3 %": 0.03}
KINDS = (
    "pure",
    *VARIATION,
    "no pure pixel",
    "one in 0.5 %",
    "one dark",
    "water bands",
    "spikes",
    "photon counts",
    "smoothed and striped",
    "bilinear mixing",
    "intimate mixing",
)


def _field(rng: np.random.Generator, width: float) -> np.ndarray:
    values = gaussian_filter(rng.standard_normal((SIDE, SIDE)), width, mode="wrap")
    return (values - values.mean()) / values.std()


def _curves(rng: np.random.Generator, count: int, bands: int) -> np.ndarray:
    curves = gaussian_filter1d(rng.standard_normal((count, bands)), bands / 20)
    return curves / curves.std(axis=1, keepdims=True)


def _spectra(rng: np.random.Generator, count: int, library: np.ndarray | None) -> np.ndarray:
    while True:
        if library is None:
            spectra = 0.4 * np.exp(0.2 * _curves(rng, count, BANDS))
        else:
            spectra = rng.choice(library, count, replace=False)[
                :, :: library.shape[1] // BANDS or 1
            ]
        unit = spectra / np.linalg.norm(spectra, axis=1, keepdims=True)
        sines = [nnls(np.delete(unit, i, 0).T, unit[i])[1] for i in range(count * (count > 1))]
        if np.degrees(min(sines, default=1)) > APART and spectra.mean(axis=1).min() > 0.1:
            return spectra


def worst_angle(found: np.ndarray, truth: np.ndarray) -> float:
    """Return how far, in degrees, a true spectrum lies at most from the nearest one found."""
    found, truth = (x / np.linalg.norm(x, axis=1, keepdims=True) for x in (found, truth))
    return float(np.degrees(np.arccos(min((truth @ found.T).max(axis=1).min(), 1))))


def _shares(kind: str, rng: np.random.Generator, count: int) -> np.ndarray:
    shares = np.exp(np.stack([3 * _field(rng, 3) for _ in range(count)], axis=-1))
    if kind == "one in 0.5 %":
        shares[..., 0] = 0
        shares[30:34, 40:48] = np.eye(count)[0]
    shares /= shares.sum(axis=-1, keepdims=True)
    return 0.7 * shares + 0.3 / count if kind == "no pure pixel" else shares


def draw_scene(
    kind: str, rng: np.random.Generator, library: np.ndarray | None = None, count: int | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return a cube of one of KINDS, its materials' spectra, and their shares."""
    count = count or int(rng.integers(1, 3) if kind == "one or two" else rng.integers(3, 9))
    spectra, shares = _spectra(rng, count, library), _shares(kind, rng, count)
    bands = spectra.shape[1]
    if kind == "one dark":
        spectra[0] *= 0.1 * spectra[1:].mean() / spectra[0].mean()
    cube = shares @ spectra
    for index in range(count * (kind in VARIATION)):
        amounts = np.stack([_field(rng, 2) / 2**i for i in range(3)], axis=-1)
        change = VARIATION[kind] * amounts @ _curves(rng, 3, bands)
        cube += shares[..., index, None] * spectra[index] * change
    if kind == "bilinear mixing":
        cube += (cube**2 - shares**2 @ spectra**2) / 2
    if kind == "intimate mixing":
        # Hapke's model at normal incidence: the single-scattering albedos mix.
        root = np.sqrt(shares @ ((1 - spectra.clip(0, 1)) / (1 + 2 * spectra)) ** 2)
        cube = (1 - root) / (1 + 2 * root)
    cube *= np.exp(0.15 * _field(rng, 2))[..., None]
    return _measured(kind, rng, cube), spectra, shares


def _measured(kind: str, rng: np.random.Generator, cube: np.ndarray) -> np.ndarray:
    level, bands = cube.mean(), cube.shape[2]
    if kind == "photon counts":
        return rng.poisson(cube.clip(0) / level * 10 ** rng.uniform(1.5, 3)).astype(float)
    deviation = level / 10 ** (rng.uniform(35, 45) / 20)
    cube = cube + deviation * rng.standard_normal(cube.shape)
    if kind == "water bands":
        window = np.s_[..., bands // 2 : bands // 2 + bands // 8]
        vapour = np.exp(0.5 * _field(rng, 6))[..., None]
        cube[window] = vapour * (cube[window] + level * rng.standard_t(2, cube[window].shape))
    if kind == "spikes":
        hit = (rng.random((SIDE, SIDE, 1)) < 0.01) & (rng.random(cube.shape) < 0.05)
        cube += 4 * level * hit * rng.random(cube.shape)
    if kind == "smoothed and striped":
        cube = savgol_filter(cube + 2 * deviation * rng.standard_normal((SIDE, bands)), 7, 2)
    return cube
