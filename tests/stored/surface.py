"""Everything that a program can rely on, as a set of lines. Run it to record a new release."""

import csv
import dataclasses
import inspect
import json
import tempfile
from pathlib import Path

from typer.main import get_command
from typer.testing import CliRunner

import robustorder_cli as package
from robustorder_cli.cli import app
from robustorder_cli.sklearn import Reducer

RELEASED_METHODS = "scm,fp,unwhitened,aic,adaptive,dominant,mdl,hysime,hfc,nwhfc"


def arguments(name, function):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind is each.VAR_KEYWORD:
            yield f"{name}(**)"
        elif not each.name.startswith("_"):
            default = "" if each.default is each.empty else f"={each.default!r}"
            where = "*" if each.kind is each.KEYWORD_ONLY else place
            yield f"{name}({where}, {each.name}{default})"


def members(name, item):
    for key in vars(item):
        if not key.startswith("_") and key not in getattr(item, "__dataclass_fields__", ()):
            member = getattr(item, key)
            yield f"{name}.{key}"
            yield from arguments(f"{name}.{key}", member) if callable(member) else ()


def python_names():
    for name in package.__all__:
        item = getattr(package, name)
        yield name
        if inspect.isfunction(item) or dataclasses.is_dataclass(item):
            yield from arguments(name, item)
            yield from members(name, item)
        elif issubclass(item, Exception):
            yield from (f"{name} is a {base.__name__}" for base in item.__mro__[1:-3])
    yield from arguments("Reducer", Reducer)
    scene = package.simulate()
    yield from (f"Simulation.{name}" for name in dir(scene) if not name.startswith("_"))
    yield from arguments("Simulation.save", scene.save)


def flags():
    root = get_command(app)
    for name, command in {"": root, **root.commands}.items():
        for each in command.params:
            default = getattr(each.default, "value", each.default)
            yield from (f"robustorder {name} {flag} = {default}" for flag in each.opts)


def keys(prefix, value):
    for item in value if isinstance(value, list) else ():
        yield from keys(prefix, item)
    for key, item in value.items() if isinstance(value, dict) else ():
        yield f"{prefix}.{key}"
        yield from keys(f"{prefix}.{key}", item)


def outputs(folder):
    def run(*words):
        return CliRunner().invoke(app, [*map(str, words), "-q"]).stdout

    def columns(name, text):
        return (f"{name} column {n}: {x}" for n, x in enumerate(next(csv.reader(text.split()))))

    cube = folder / "cube.npy"
    package.simulate(bands=24, rows=20, columns=20, sources=2).save(cube)
    known = ("--reference", "2,2")
    for methods in ("all", RELEASED_METHODS, "fp", ""):
        chosen = ("--method", methods) if methods else ()
        for more in ((), known):
            table = run("estimate", cube, cube, *chosen, *more, "--format", "csv")
            yield from columns(" ".join(["estimate", *chosen, *more]), table)
    for methods in ("all", ""):
        chosen = ("--method", methods) if methods else ()
        run("batch", folder, *chosen, "--out", folder / "r.csv", "--overwrite")
        yield from columns(" ".join(["batch", *chosen]), (folder / "r.csv").read_text("utf-8"))
    document = run("estimate", cube, "missing", *known, "--method", "all", "--format", "json")
    yield from keys("estimate", json.loads(document))
    yield from keys("inspect", json.loads(run("inspect", cube, "--format", "json")))
    yield from keys("materials", json.loads(run("materials", cube, "--format", "json")))
    run("batch", folder, "--out", folder / "r.jsonl")
    yield from keys("batch", json.loads((folder / "r.jsonl").read_text("utf-8")))
    yield from (f"compare() gives {name}" for name in package.compare(cube))


def surface():
    with tempfile.TemporaryDirectory() as folder:
        return {*python_names(), *flags(), *outputs(Path(folder))}


if __name__ == "__main__":
    print(*sorted(surface()), sep="\n")
