"""The former home of `FittedBands`."""

from robustorder_cli.io.model_file import FittedBands

__all__ = ["FittedBands"]
