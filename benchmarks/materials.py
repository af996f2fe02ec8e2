"""Fit the weights of the count of `materials`, and judge them on what the fit has not seen.

It prints the weights for robustorder_cli/core/materials/count.py, and the tables of
docs/materials.md. The real measurements come from the folder that ROBUSTORDER_DATA names.
"""

from __future__ import annotations

import argparse
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment, minimize
from scipy.special import logsumexp

from benchmarks.common import machine, print_table
from benchmarks.measurements import Case, arrays, bead_tubes, minerals, subsets, whole_sets
from benchmarks.scenes import KINDS, draw_scene
from robustorder_cli import MethodError, materials
from robustorder_cli.api.analysis import Analysis
from robustorder_cli.api.opening import opened
from robustorder_cli.core.materials.count import (
    FITTED_MIN_ANGLE,
    WEIGHTS,
    CountEvidence,
    count_probabilities,
    likely_range,
    terms,
)
from robustorder_cli.core.materials.search import search_materials
from robustorder_cli.options.request import Request

BASELINES = ("dominant", "elm")
# How many cases each kind is worth in the fit. Within a kind, every source is worth the same.
WORTH = {"whole": 35, "subsets": 25, "simulated": 40}
# The precision of the weights' normal prior.
RIDGE = 0.1

Weights = dict[str, float]


class Measured(NamedTuple):
    """A case without its cube. `evidence` is None if `adaptive` finds only noise."""

    kind: str
    source: str
    name: str
    count: int
    evidence: CountEvidence | None
    baselines: tuple[int | None, ...]


def simulated(cubes: int, seed: int) -> Iterator[Case]:
    """A third of the scenes mix synthetic spectra, and the others minerals."""
    for number, kind in enumerate(KINDS):
        for index in range(cubes):
            rng = np.random.default_rng([seed, number, index])
            cube, spectra, _ = draw_scene(kind, rng, minerals() if index % 3 else None)
            yield Case("simulated", kind, str(index), cube, len(spectra))


def measure(case: Case) -> Measured:
    request = Request.of({"band_axis": -1})
    with opened(case.cube, request) as cube:
        analysis = Analysis.of(cube, request, ["materials", *BASELINES])
        evidence = search_materials(analysis.statistics).evidence
        baselines = tuple(_order(analysis, name) for name in BASELINES)
    return Measured(case.kind, case.source, case.name, case.count, evidence, baselines)


def _order(analysis: Analysis, method: str) -> int | None:
    try:
        return analysis.run(method).order
    except MethodError:
        return None  # ELM needs more spectra than bands.


def fitted(cases: Sequence[Measured]) -> Weights:
    """Return the weights with the largest penalised likelihood of the true counts."""
    sizes = Counter((case.kind, case.source) for case in cases)
    sources = Counter(kind for kind, _ in sizes)
    tables = []
    for case in cases:
        if case.evidence is None:
            continue
        # Neither the counts beyond `adaptive`'s nor those within --min-angle depend on the weights.
        possible = int(np.sum(case.evidence.full_angles[:-1] >= FITTED_MIN_ANGLE))
        if case.count <= possible:
            worth = WORTH[case.kind] / sources[case.kind] / sizes[case.kind, case.source]
            table = np.column_stack(list(terms(case.evidence, FITTED_MIN_ANGLE).values()))[
                :possible
            ]
            tables.append((worth, table - table[case.count - 1]))

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        total, slope = RIDGE * weights @ weights / 2, RIDGE * weights
        for worth, table in tables:
            surprise = logsumexp(scores := table @ weights)
            total += worth * surprise
            slope += worth * np.exp(scores - surprise) @ table
        return total, slope

    best = minimize(loss, np.zeros(len(WEIGHTS)), jac=True).x
    return dict(zip(WEIGHTS, best.round(2).tolist(), strict=True))


def answer(case: Measured, weights: Weights) -> tuple[int, int, int]:
    """Return the count, and the ends of its range."""
    if case.evidence is None:
        return 0, 0, 0
    probabilities = count_probabilities(case.evidence, FITTED_MIN_ANGLE, weights)
    return int(probabilities.argmax()) + 1, *likely_range(probabilities)


def scores(cases: Sequence[Measured], weights: Iterable[Weights]) -> list[str]:
    """Return a table's row, with each case answered by its own weights."""
    truth = np.array([case.count for case in cases])
    order, low, high = np.transpose(list(map(answer, cases, weights)))
    others = truth == np.array([case.baselines for case in cases]).T
    shares = [np.mean(order == truth), np.mean((low <= truth) & (truth <= high))]
    baselines = [*others.mean(axis=1), np.bincount(truth).max() / len(truth)]
    percents = [f"{100 * share:.0f}" for share in (*shares, *baselines)]
    return [str(len(cases)), *percents[:2], f"{np.mean(high - low + 1):.1f}", *percents[2:]]


def report(train: Sequence[Measured], test: Sequence[Measured]) -> None:
    """`test` has the whole sets of `train`, and subsets and simulated scenes of another seed."""
    real = [case for case in test if case.kind != "simulated"]
    without = {
        source: fitted([case for case in train if case.source != source])
        for source in dict.fromkeys(case.source for case in real)
    }

    def row(label: str, cases: Sequence[Measured], left_out: bool) -> list[str]:
        return [label, *scores(cases, (without[c.source] if left_out else WEIGHTS for c in cases))]

    header = ["", "cases", "exact", "in range", "width", *BASELINES, "best constant"]
    kinds = {kind: [case for case in test if case.kind == kind] for kind in WORTH}
    rows = [row(f"{kind}, source left out", kinds[kind], True) for kind in ("subsets", "whole")]
    rows += [row(kind, cases, False) for kind, cases in kinds.items()]
    print_table("Counts, in %", header, rows)
    for kind, left_out in (("subsets", True), ("simulated", False)):
        sources = dict.fromkeys(case.source for case in kinds[kind])
        rows = [row(s, [c for c in kinds[kind] if c.source == s], left_out) for s in sources]
        print_table(f"By source: {kind}{', each left out' * left_out}", header, rows)
    lines = [
        [c.name, c.count, "{} ({}–{})".format(*answer(c, without[c.source])), *c.baselines]
        for c in kinds["whole"]
    ]
    print_table("Whole sets, each left out", ["", "reference", "materials", *BASELINES], lines)


def unmixing() -> Iterator[list[str]]:
    """Compare the spectra and the fractions at the true count with the references."""
    known = arrays("references")
    cases = [
        (name, arrays(name)["cube"], known[f"{name}_spectra"], known[f"{name}_fractions"])
        for name in ("samson", "jasper")
    ]
    cases.append(("beads", arrays("beads_11_dyes")["cube"], np.median(bead_tubes(), axis=1), None))
    dyes = np.array(list(arrays("single_dyes").values()), np.uint16)
    cases.append(("dyes", dyes.sum(axis=0, dtype=np.uint16), dyes.mean(axis=(1, 2)), None))
    for name, cube, spectra, fractions in cases:
        found = materials(cube, order=len(spectra), band_axis=-1)
        pair = spectra[:, found.band_numbers - 1], found.spectra
        wanted, own = (each / np.linalg.norm(each, axis=1, keepdims=True) for each in pair)
        angles = np.degrees(np.arccos(np.clip(wanted @ own.T, -1, 1)))
        rows, matched = linear_sum_assignment(angles)
        errors = ["", ""]
        if fractions is not None:
            guesses = found.fractions(cube)[..., matched], 1 / len(spectra)
            errors = [f"{np.sqrt(np.nanmean((guess - fractions) ** 2)):.3f}" for guess in guesses]
        mean = cube.reshape(-1, cube.shape[-1]).mean(axis=0)[found.band_numbers - 1]
        plain = np.degrees(np.arccos(wanted @ mean / np.linalg.norm(mean))).mean()
        yield [name, f"{angles[rows, matched].mean():.1f}°", f"{plain:.1f}°", *errors]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cubes", type=int, default=12, help="simulated, of each kind")
    parser.add_argument("--seed", type=int, default=1, help="of the test; the fit's is 0")
    options = parser.parse_args()
    print(machine())
    whole = list(map(measure, whole_sets()))
    train, test = (
        [*whole, *map(measure, subsets(seed)), *map(measure, simulated(options.cubes, seed))]
        for seed in (0, options.seed)
    )
    print(f"\nfitted: {fitted(train)}\nin use: {WEIGHTS}")
    report(train, test)
    header = ["", "mean angle", "of the mean spectrum", "RMSE of fractions", "of equal fractions"]
    print_table("Unmixing at the true count", header, unmixing())


if __name__ == "__main__":
    main()
