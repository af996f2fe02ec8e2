"""A lock on an open file. It ends with its process, so a killed run leaves none behind."""

import os
import sys
from io import FileIO

if sys.platform == "win32":
    import msvcrt

    # Windows bars others from reading a locked byte, so lock one past the end of any file.
    LOCKED_BYTE = 2**40

    def _lock(file: FileIO) -> None:
        file.seek(LOCKED_BYTE)
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)

else:
    import fcntl

    def _lock(file: FileIO) -> None:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def claim(file: FileIO) -> bool:
    """Lock the file until it is closed. Return False if another run has it."""
    try:
        _lock(file)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:
        # Some cluster file systems have no locks, and results must still go there.
        return True
    try:
        # The other run may have put its sorted copy in place since we opened the file.
        return os.path.samestat(os.fstat(file.fileno()), os.stat(file.name))  # noqa: PTH116
    except FileNotFoundError:
        return False
