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

if TYPE_CHECKING:
    from robustorder_cli.api.estimate import compare, estimate
    from robustorder_cli.api.inspect import inspect
    from robustorder_cli.api.map import OrderMap, order_map
    from robustorder_cli.api.plot import plot
    from robustorder_cli.api.reduce import Reduction, reduce
    from robustorder_cli.api.simulate import Simulation, simulate
    from robustorder_cli.core.result import Estimate, NoiseModel

__version__ = "0.1.0"

__all__ = [
    "Estimate",
    "InputError",
    "MethodError",
    "NoiseModel",
    "OptionError",
    "OrderMap",
    "OutputError",
    "Reduction",
    "RobustOrderError",
    "Simulation",
    "compare",
    "estimate",
    "inspect",
    "order_map",
    "plot",
    "reduce",
    "simulate",
]

_HOMES = {
    "Estimate": "core.result",
    "NoiseModel": "core.result",
    "OrderMap": "api.map",
    "Reduction": "api.reduce",
    "Simulation": "api.simulate",
    "compare": "api.estimate",
    "estimate": "api.estimate",
    "inspect": "api.inspect",
    "order_map": "api.map",
    "plot": "api.plot",
    "reduce": "api.reduce",
    "simulate": "api.simulate",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
