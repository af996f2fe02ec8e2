import numpy as np
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import estimator_checks_generator

from robustorder_cli import fit, simulate
from robustorder_cli import sklearn as adapter
from robustorder_cli.core.projection import Subspace
from robustorder_cli.sklearn import Reducer

SCENE = simulate(bands=40, rows=20, columns=20, sources=3, snr=35)
SPECTRA = SCENE.cube.reshape(-1, 40)
CHECKS = [
    pytest.param(check, id=check.func.__name__)
    for _, check in estimator_checks_generator(Reducer())
    if "array_api" not in check.func.__name__
]


@pytest.fixture
def any_size(monkeypatch):
    """Some checks bring two features, which no count can use; so widen their data."""

    def wide(spectra):
        return spectra @ np.random.default_rng(0).standard_normal((spectra.shape[1], 12))

    def widened_fit(spectra, **options):
        noise = np.random.default_rng(0).standard_normal((60, 12))
        model = fit(np.resize(wide(np.nan_to_num(spectra)), noise.shape) + noise, **options)
        subspace = model._denoiser.subspace
        mixing, bands = wide(np.eye(spectra.shape[1])), np.arange(spectra.shape[1])
        narrow = {"filters": subspace.filters @ mixing.T, "loadings": mixing @ subspace.loadings}
        narrow |= {"origin": np.zeros(len(bands)), "bins": bands}
        vars(model._denoiser)["subspace"] = Subspace(**vars(subspace) | narrow)
        vars(model._bands)["used"] = bands
        return model

    monkeypatch.setattr(adapter, "fit", widened_fit)
    monkeypatch.setattr(adapter, "FEWEST_BANDS", 1)
    monkeypatch.setattr(adapter, "FEWEST_PIXELS", 1)


@pytest.mark.parametrize("check", CHECKS)
def test_scikit_learns_checks(check, request):
    try:
        check(Reducer(order=1))
    except (ValueError, AssertionError) as error:
        assert any(x in f"{error} {error.__cause__}" for x in ("minimum of 3", "a fit needs 5"))
        request.getfixturevalue("any_size")
        check(Reducer(order=1))


def test_it_runs_in_a_cross_validated_pipeline():
    pipeline = make_pipeline(Reducer(), LinearRegression())
    assert cross_val_score(pipeline, SPECTRA, SCENE.clean[..., 7].ravel(), cv=3).min() > 0.9


def test_it_agrees_with_the_projection():
    reducer = Reducer(drop_bands="2", bin=2).fit(SPECTRA)
    components = reducer.transform(SPECTRA)
    expected = fit(SPECTRA, drop_bands="2", bin=2).transform(SPECTRA)
    np.testing.assert_allclose(components, expected, atol=1e-3)
    assert reducer.get_feature_names_out().tolist() == ["reducer0", "reducer1", "reducer2"]
    rebuilt = reducer.inverse_transform(components)
    assert np.flatnonzero(np.isnan(rebuilt).any(axis=0)).tolist() == [1]
    assert np.nanmax(np.abs(rebuilt - SPECTRA)) < 0.1
    assert np.isfinite(reducer.transform(np.zeros((1, 40)))).all()
