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


METHODS = {
    method.name: method
    for method in (
        Method("scm", "paper", "M1 scm", "m1", ("alpha",)),
        Method("fp", "paper", "M2 fp", "m2", ("alpha", "whitening_alpha")),
        Method("unwhitened", "paper", "M3 unwhitened", "m3", ("alpha",)),
        Method("aic", "classical", "AIC"),
        Method("adaptive", "adaptive", "adaptive", None, ("tyler",)),
        Method("dominant", "adaptive", "dominant", None, ("tyler",)),
        Method("mdl", "classical", "MDL"),
        Method("hysime", "classical", "HySime"),
        Method("hfc", "classical", "HFC"),
        Method("nwhfc", "classical", "NWHFC"),
    )
}
DEFAULT_METHODS = tuple(METHODS)[:6]
CHOICES = (
    "".join(f"{m.name}{f' ({m.alias})' * bool(m.alias)}, " for m in METHODS.values()) + "or all"
)


def method_names(words: str | Iterable[str] | None) -> tuple[str, ...]:
    """Return the main names of methods given by name or alias, each once, in the order given.

    >>> method_names(["M2,aic", "fp"])
    ('fp', 'aic')
    """
    if words is None:
        return DEFAULT_METHODS
    known = {word: (m.name,) for m in METHODS.values() for word in (m.name, m.alias) if word}
    listed = words if isinstance(words, Iterable) and not isinstance(words, str) else [words]
    names: list[str] = []
    for word in filter(None, map(str.strip, ",".join(map(str, listed)).split(","))):
        if word.lower() != "all" and word.lower() not in known:
            raise OptionError(f"unknown method {word!r}; choose from {CHOICES}")
        names += known.get(word.lower(), METHODS)
    if not names:
        raise OptionError(f"no method was named; choose from {CHOICES}")
    return tuple(dict.fromkeys(names))


def single_method(word: str) -> str:
    """Return the main name of exactly one method."""
    names = method_names([word])
    if len(names) > 1:
        raise OptionError(f"{word!r} names {len(names)} methods, and only one is taken here")
    return names[0]
