"""What `reduce` is worth: to a classifier, beside PCA and MNF; and as a denoiser."""

import argparse
import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import spectral
from scipy.ndimage import median_filter
from sklearn.decomposition import PCA
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import StratifiedShuffleSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from tensorly.datasets import load_indian_pines

from benchmarks.common import INDIAN_PINES, load, machine, print_table
from robustorder_cli import fit, reduce, simulate

Row = list[object]

SCENES = {
    "Moffett": "Moffet.mat",
    "SalinasA": "SalinasA_corrected.mat",
    "Jasper": "jasperRidge2_R198.mat",
}
NOISES = {
    "Gaussian": {},
    "varying and resampled": {"band_noise": True, "resampled": True},
    "Student": {"texture": "student", "band_noise": True},
    "t²": {"texture": "t2", "band_noise": True},
    "Gaussian, 30 bands": {"bands": 30, "snr": 40},
    "spikes in 1 % of the pixels": {"spikes": 0.01},
    "counts, 100 photons to a pixel": {"photons": 100},
}
RAMAN_MAPS = {"emulsion": "raman_emulsion.npz", "drug in lipid": "raman_drug_in_lipid.npz"}


def classification(splits: int) -> Iterator[Row]:
    """Each reduction sees all the pixels and no label; each classifier learns from a tenth."""
    scene = load_indian_pines()
    cube, labels = np.asarray(scene.tensor, float), np.asarray(scene.ticks[0]).ravel()
    pixels, known = cube.reshape(-1, cube.shape[-1]), labels > 0
    mnf = spectral.mnf(spectral.calc_stats(cube), spectral.noise_from_diffs(cube))
    classifiers = (
        make_pipeline(StandardScaler(), SVC(C=100)),
        RandomForestClassifier(random_state=0),
    )
    folds = StratifiedShuffleSplit(splits, train_size=0.1, random_state=0)

    def row(name: str, features: np.ndarray) -> Row:
        features = features.reshape(len(labels), -1)[known]
        scores = [100 * cross_val_score(c, features, labels[known], cv=folds) for c in classifiers]
        return [name, features.shape[1], *(f"{x.mean():.1f} ± {x.std():.1f}" for x in scores)]

    yield row("all the bands", pixels)
    for order in (fit(cube).order, 10):
        yield row("`reduce`", reduce(cube, order=order).cube)
        yield row("PCA", PCA(order, random_state=0).fit_transform(pixels))
        yield row("MNF", mnf.reduce(cube, num=order))


def both_ways(cube: np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
    """Return the cube denoised, the cube only projected, and the pixels spared."""
    model = fit(cube)
    result = reduce(cube, model=model, denoise=True)
    return result.cube, model.inverse_transform(model.transform(cube)), result.spared


def noisy_and_clean(seed: int, photons: int = 0, **options: object) -> tuple[np.ndarray, ...]:
    """With `photons`, the noise is that of counting so many in an average pixel."""
    scene = simulate(seed=seed, **options)
    if not photons:
        return scene.cube, scene.clean
    means = scene.clean * photons / scene.clean.sum(axis=2).mean()
    return np.random.default_rng(seed).poisson(means).astype(float), means


def gains(cubes: int) -> Iterator[Row]:
    for name, options in NOISES.items():
        errors, spared = [], []
        for seed in range(cubes):
            cube, clean = noisy_and_clean(seed, **options)
            *results, count = both_ways(cube)
            errors.append([np.sum((x - clean) ** 2, axis=-1) for x in (cube, *results)])
            spared.append(count / cube[..., 0].size)
        before, *afters = np.swapaxes(errors, 0, 1)
        gain = [np.mean(10 * np.log10(before.sum((1, 2)) / x.sum((1, 2)))) for x in afters]
        worst = [np.sqrt(np.max(x / before)) for x in afters]
        yield [name, *(f"{x:.1f}" for x in (*gain, *worst)), f"{100 * np.mean(spared):.1f} %"]


def absorptions(scenes: dict[str, Path], trials: int) -> Iterator[Row]:
    """Cut a Gaussian of 30 %, with a deviation of 2 bands, into 3 × 3 pixels at a random place."""
    for name, path in scenes.items():
        cube, rng, kept = load(path), np.random.default_rng(0), []
        if cube.shape[1] == 1:  # A square image, stored as a list.
            cube = cube.reshape(*[round(len(cube) ** 0.5)] * 2, -1)
        denoised, _, spared = both_ways(cube)
        noise = np.std(cube - denoised, axis=(0, 1))
        for _ in range(trials):
            row, column, band = rng.integers(np.subtract(cube.shape, (2, 2, 0)))
            line = np.exp(-0.5 * ((np.arange(cube.shape[2]) - band) / 2) ** 2)
            dip, patch = np.zeros_like(cube), np.s_[row : row + 3, column : column + 3]
            dip[patch] = 0.3 * line * cube[patch]
            shares = [np.sum((cube - x) * dip) / np.sum(dip**2) for x in both_ways(cube - dip)[:2]]
            kept.append([np.median(dip[patch][..., band]) / noise[band], *shares])
        depths, *shares = np.transpose(kept)
        clear = depths > 5
        yield [
            name,
            f"{clear.sum()} of {trials}",
            *(f"{100 * np.median(x[clear]):.0f} % ({100 * x[clear].min():.0f} %)" for x in shares),
            f"{100 * np.median(shares[0][~clear]):.0f} %" if not clear.all() else "–",
            f"{100 * spared / cube[..., 0].size:.1f} %",
        ]


def cosmic_rays(maps: dict[str, Path]) -> Iterator[Row]:
    """Add a ray to 5 % of a map's pixels: 1 to 3 bands wide, and 0.1 to 10 times the highest line.

    The map as measured is the truth, so whatever a method changes in other pixels counts too.
    """
    for name, path in maps.items():
        cube, rng = load(path), np.random.default_rng(0)
        rays = np.zeros_like(cube).reshape(-1, cube.shape[2])
        hit = rng.choice(len(rays), len(rays) // 20, replace=False)
        for pixel in hit:
            shape = rng.permutation([1, *rng.random(rng.integers(3))])
            band, height = rng.integers(cube.shape[2] - 2), 10 ** rng.uniform(-1, 1)
            rays[pixel, band : band + len(shape)] = height * np.median(cube.max(axis=2)) * shape
        spiked = cube + rays.reshape(cube.shape)
        model, own = fit(spiked), reduce(cube, denoise=True).spikes
        results = {
            "`--denoise`": reduce(spiked, model=model, denoise=True).cube,
            "projected": model.inverse_transform(model.transform(spiked)),
            "median of 7 bands": median_filter(spiked, (1, 1, 7)),
        }
        for method, result in results.items():
            errors = np.abs(result - cube).reshape(rays.shape)
            left = (errors * (rays > 0)).max(axis=1)[hit] / rays.max(axis=1)[hit]
            tops = cube.reshape(rays.shape).argmax(axis=1)
            loss = np.median(errors[np.arange(len(tops)), tops] / cube.max(axis=2).ravel())
            removed = f"{np.sum(left < 0.25)} of {len(hit)}"
            yield [f"{name} ({own})", method, removed, f"{100 * loss:.1f} %"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5, help="splits, and simulated cubes")
    parser.add_argument("--trials", type=int, default=20, help="absorptions in each scene")
    arguments, data = parser.parse_args(), os.environ.get("ROBUSTORDER_DATA")
    scenes = {name: Path(data, "scenes", file) for name, file in SCENES.items()} if data else {}
    print(machine())
    print_table(
        "Accuracy on Indian Pines' labels, in per cent",
        ["features", "number", "SVM", "random forest"],
        classification(arguments.repeats),
    )
    print_table(
        "Denoising simulated cubes",
        ["noise", "gain, dB", "projected", "worst pixel", "projected", "spared"],
        gains(arguments.repeats),
    )
    print_table(
        "The share kept of an absorption in nine pixels: median (least)",
        ["scene", "clear", "kept", "projected", "kept of the faint", "spared"],
        absorptions({**scenes, "Indian Pines": INDIAN_PINES}, arguments.trials),
    )
    if data:
        print_table(
            "Cosmic rays added to real Raman maps",
            ["map (its own spikes)", "method", "rays removed", "change of the highest line"],
            cosmic_rays({name: Path(data, "known", file) for name, file in RAMAN_MAPS.items()}),
        )


if __name__ == "__main__":
    main()
