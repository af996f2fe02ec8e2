"""The exceptions. Each message gives the cause and the remedy."""

from robustorder_cli.messages import worded


class RobustOrderError(Exception):
    """The root of every error that this package raises on purpose."""

    def __init__(self, *args: object) -> None:
        # With its options still marked: quote this, and not str(error), in another message.
        self.message = str(args[0]) if args else ""
        super().__init__(*(worded(a, in_terminal=False) if isinstance(a, str) else a for a in args))


class OptionError(RobustOrderError, ValueError):
    """An option is wrong whatever the cube: an unknown method, a malformed band list."""


class InputError(RobustOrderError):
    """A file or an array cannot be read, or holds too little to work on."""


class NotACubeError(InputError):
    """A sound file holds something else, such as labels or a photograph. `batch` skips it."""


class MethodError(RobustOrderError):
    """A method cannot run on these samples; other methods still may."""


class NotApplicableError(MethodError):
    """A method is not made for such data. Unless it was asked for by name, it is skipped."""


class OutputError(RobustOrderError):
    """A result cannot be written."""


def unexpected(error: Exception) -> str:
    """Word an exception that is a fault of this program."""
    return (
        f"robustorder failed unexpectedly ({type(error).__name__}: {error}); "
        "please report this, with the output of -v"
    )
