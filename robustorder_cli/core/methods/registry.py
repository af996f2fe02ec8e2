"""The methods by name. Their modules load on first use, so that --help needs no NumPy."""

from collections.abc import Iterable
from typing import NamedTuple

from robustorder_cli.errors import OptionError


class Method(NamedTuple):
    """The function `name` in the core's `module`, from Statistics to Estimate."""

    name: str
    module: str
    label: str
    alias: str | None = None
    # The settings that hold the α of each scatter it uses; "tyler" is α = 0.
    scatters: tuple[str, ...] = ()
    # What the count is for, as the table's legend says it.
    purpose: str = ""
    # False for our own methods, which share one model of the noise and say if they are `reliable`.
    is_published: bool = True


class MethodChoice(NamedTuple):
    """`implied` came by default or under "all", so they are skipped where they cannot apply."""

    names: tuple[str, ...]
    implied: frozenset[str] = frozenset()


METHODS = {
    method.name: method
    for method in (
        Method("scm", "paper", "M1 scm", "m1", ("alpha",)),
        Method("fp", "paper", "M2 fp", "m2", ("alpha", "whitening_alpha")),
        Method("unwhitened", "paper", "M3 unwhitened", "m3", ("alpha",)),
        Method("aic", "classical", "AIC"),
        Method(
            "adaptive",
            "adaptive",
            "adaptive",
            None,
            ("tyler",),
            "dimensions above the noise, for denoising and dimension reduction",
            is_published=False,
        ),
        Method(
            "dominant",
            "dominant",
            "dominant",
            None,
            ("tyler",),
            "the few that hold most of the signal",
            is_published=False,
        ),
        Method(
            "spatial",
            "spatial",
            "spatial",
            None,
            ("tyler",),
            "dimensions that neighbouring pixels share",
            is_published=False,
        ),
        Method(
            "materials",
            "materials",
            "materials",
            None,
            ("tyler",),
            "distinct spectra that the scene is mixed from, for unmixing",
            is_published=False,
        ),
        Method("mdl", "classical", "MDL"),
        Method("hysime", "classical", "HySime"),
        Method("hfc", "classical", "HFC"),
        Method("nwhfc", "classical", "NWHFC"),
        Method("elm", "classical", "ELM"),
    )
}
# Programs rely on these two lists: the default of `compare`, and the CSV's columns before `error`.
COMPARED_METHODS = ("scm", "fp", "unwhitened", "aic", "adaptive", "dominant")
FIRST_METHODS = (*COMPARED_METHODS, "mdl", "hysime", "hfc", "nwhfc")
DEFAULT_METHODS = (*COMPARED_METHODS, "materials")
CHOICES = (
    "".join(f"{m.name}{f' ({m.alias})' * bool(m.alias)}, " for m in METHODS.values()) + "or all"
)


def _words(words: str | Iterable[str]) -> list[str]:
    listed = words if isinstance(words, Iterable) and not isinstance(words, str) else [words]
    return list(filter(None, map(str.strip, ",".join(map(str, listed)).split(","))))


def choose_methods(words: str | Iterable[str] | None) -> MethodChoice:
    """Return the main names of methods given by name or alias, each once, in the order given.

    >>> choose_methods(["M2,aic", "fp"])
    MethodChoice(names=('fp', 'aic'), implied=frozenset())
    """
    if words is None:
        return MethodChoice(DEFAULT_METHODS, frozenset(DEFAULT_METHODS))
    known = {word: m.name for m in METHODS.values() for word in (m.name, m.alias) if word}
    names: list[str] = []
    named = set()
    for word in _words(words):
        if word.lower() == "all":
            names += METHODS
        elif word.lower() in known:
            names.append(known[word.lower()])
            named.add(names[-1])
        else:
            raise OptionError(f"unknown method {word!r}; choose from {CHOICES}")
    if not names:
        raise OptionError(f"no method was named; choose from {CHOICES}")
    return MethodChoice(tuple(dict.fromkeys(names)), frozenset(names) - named)


def single_method(word: str) -> str:
    """Return the main name of exactly one method."""
    names = choose_methods([word]).names
    if len(names) > 1:
        raise OptionError(f"{word!r} names {len(names)} methods, and only one is taken here")
    return names[0]
