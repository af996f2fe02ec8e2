"""How many sources are in this hyperspectral cube?

The names listed here are the public API; the modules below this one are not. Each name loads on
first use, so that the command line starts without NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from robustorder_cli.errors import (
    InputError,
    MethodError,
    OptionError,
    OutputError,
    RobustOrderError,
)
from robustorder_cli.version import __version__ as __version__

if TYPE_CHECKING:
    from robustorder_cli.api.estimate import compare, estimate
    from robustorder_cli.api.fit import Projection, fit
    from robustorder_cli.api.inspect import inspect
    from robustorder_cli.api.map import OrderMap, order_map
    from robustorder_cli.api.materials import Materials, materials
    from robustorder_cli.api.plot import plot
    from robustorder_cli.api.reduce import Reduction, reduce
    from robustorder_cli.api.simulate import Simulation, simulate
    from robustorder_cli.core.result import Estimate, NoiseModel

__all__ = [
    "Estimate",
    "InputError",
    "Materials",
    "MethodError",
    "NoiseModel",
    "OptionError",
    "OrderMap",
    "OutputError",
    "Projection",
    "Reduction",
    "RobustOrderError",
    "Simulation",
    "compare",
    "estimate",
    "fit",
    "inspect",
    "materials",
    "order_map",
    "plot",
    "reduce",
    "simulate",
]

_HOMES = {
    "core.result": ("Estimate", "NoiseModel"),
    "api.estimate": ("compare", "estimate"),
    "api.fit": ("Projection", "fit"),
    "api.inspect": ("inspect",),
    "api.map": ("OrderMap", "order_map"),
    "api.materials": ("Materials", "materials"),
    "api.plot": ("plot",),
    "api.reduce": ("Reduction", "reduce"),
    "api.simulate": ("Simulation", "simulate"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
