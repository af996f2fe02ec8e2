import ast
import inspect
import re
from collections import Counter
from graphlib import TopologicalSorter

import numpy as np
import pytest

import robustorder_cli
from robustorder_cli import simulate
from tests.helpers import ROOT, run, run_python

PACKAGE = ROOT / "robustorder_cli"
MAY_IMPORT = {
    "options": set(),
    "core": {"options"},
    "io": set(),
    "preprocess": {"options", "core", "io"},
    "simulation": {"options", "core"},
    "report": {"options", "core", "io", "preprocess"},
    "api": {"options", "core", "io", "preprocess", "simulation", "report"},
    "batch": {"options", "core", "io", "report", "api"},
    "cli": {"options", "core", "report", "api", "batch"},
}
HEAVY = {"numpy", "scipy", "h5py", "rasterio", "spectral", "matplotlib", "distributed"}


def imported(path):
    """Yield the full name of everything that a module imports."""
    package = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else ()
            prefix = ".".join(filter(None, [*base, node.module]))
            yield from (f"{prefix}.{alias.name}" for alias in node.names)


def test_imports_run_one_way():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(MAY_IMPORT)
    for path in PACKAGE.glob("*/**/*.py"):
        layer = path.relative_to(PACKAGE).parts[0]
        names = [name.split(".") for name in imported(path)]
        layers = {name[1] for name in names if name[0] == "robustorder_cli"} & set(MAY_IMPORT)
        assert layers - {layer} <= MAY_IMPORT[layer], path
        if layer in ("core", "preprocess"):
            libraries = {name[0] for name in names}
            assert not libraries & (HEAVY - {"numpy"} | {"rich", "typer", "pathlib"}), path


def test_there_is_no_import_cycle():
    """Imports inside functions, and those for type checkers, count too."""
    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in PACKAGE.rglob("*.py")
    }
    graph = {
        module: {name if name in paths else name.rpartition(".")[0] for name in imported(path)}
        for module, path in paths.items()
    }
    order = list(TopologicalSorter(graph).static_order())
    assert order.index("robustorder_cli.errors") < order.index("robustorder_cli.cli")


def test_the_folders_of_core_form_no_circle():
    """Two folders can need each other even where no two of their modules do."""
    graph = {}
    for path in (PACKAGE / "core").rglob("*.py"):
        part = path.relative_to(PACKAGE / "core").parts[0].removesuffix(".py")
        names = [name for name in imported(path) if name.startswith("robustorder_cli.core.")]
        graph.setdefault(part, set()).update({name.split(".")[2] for name in names} - {part})
    order = list(TopologicalSorter(graph).static_order())
    assert order.index("noise") < order.index("adaptive") < order.index("methods")


def test_no_folder_is_crowded_and_no_two_classes_share_a_name():
    modules = list(PACKAGE.rglob("*.py"))
    assert max(Counter(path.parent for path in modules).values()) <= 16
    nodes = (node for path in modules for node in ast.walk(ast.parse(path.read_text("utf-8"))))
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_the_library_names_options_only_through_flag():
    """Only the command line and `batch` are sure to speak to a terminal."""
    for path in PACKAGE.rglob("*.py"):
        if path.relative_to(PACKAGE).parts[0] not in ("cli", "batch", "report", "messages.py"):
            nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
            docstrings = [node.value for node in nodes if isinstance(node, ast.Expr)]
            texts = [n.value for n in nodes if isinstance(n, ast.Constant) and n not in docstrings]
            assert not [text for text in texts if re.search(r"(^|[ (])--[a-z]", str(text))], path


def test_messages_name_flags_in_the_terminal_and_keywords_in_python(tmp_path):
    path = simulate(bands=40, rows=7, columns=7).save(tmp_path / "a --bin 1.npy")[0]
    listed = tmp_path / "list.npy"
    np.save(listed, np.load(path).reshape(49, 40)[:35])
    assert "use --band-axis" in run("estimate", listed, "-m", "aic", "--band-axis", 1).stderr
    assert "use `band_axis`" in robustorder_cli.estimate(listed, "aic", band_axis=1).notes[0]
    assert "use a smaller --bin" in run("estimate", path, "--bin", 19).stderr
    with pytest.raises(robustorder_cli.InputError, match=r"a --bin 1\.npy: bin=19 leaves"):
        robustorder_cli.estimate(path, bin=19)


def loaded_by(*words):
    code = (
        "import sys\nfrom robustorder_cli.cli import app\n"
        f"assert not app({list(map(str, words))}, standalone_mode=False)\n"
        "print('\\n', *sys.modules)"
    )
    return set(run_python(code).splitlines()[-1].split()) & HEAVY


@pytest.mark.parametrize("words", ["--help", "--version", "estimate --help", "batch --help"])
def test_help_and_version_import_no_numpy(words):
    assert loaded_by(*words.split()) == set()


@pytest.mark.parametrize(
    ("name", "libraries"),
    [("x.npy", []), ("x.hdr", []), ("x.mat", []), ("x.h5", ["h5py"]), ("x.tif", ["rasterio"])],
)
def test_an_estimate_imports_only_its_formats_library(tmp_path, name, libraries):
    path = simulate(bands=20, rows=10, columns=10).save(tmp_path / name)[0]
    assert loaded_by("estimate", path, "--method", "all") == {"numpy", *libraries}


def decorators(function):
    return " ".join(map(ast.unparse, function.decorator_list))


def test_every_public_name_loads_and_is_documented():
    manual = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    for name in robustorder_cli.__all__:
        item = getattr(robustorder_cli, name)
        assert re.search(rf"`{name}[`(]", manual), name
        if callable(item):
            # From the source: a class inherits a docstring, and a dataclass makes one up.
            definition = ast.parse(inspect.getsource(item)).body[0]
            methods = [node for node in definition.body if isinstance(node, ast.FunctionDef)]
            # A property is described with the attributes.
            public = [x for x in methods if x.name[0] != "_" and "property" not in decorators(x)]
            for node in (definition, *(public if isinstance(item, type) else ())):
                assert ast.get_docstring(node), f"{name}: {node.name}"


def test_the_library_prints_nothing(capfd):
    cube = simulate(bands=40, rows=7, columns=7).cube
    cube[0, 0] = float("nan")
    assert robustorder_cli.compare(cube, "all")["adaptive"].notes
    assert capfd.readouterr() == ("", "")
