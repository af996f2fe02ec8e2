"""Faults that a test puts on PYTHONPATH. They strike when a worker opens a cube.

FAULTS names a folder. A file there named `<cube>.crash` crashes each worker that opens the cube,
and `<cube>.hold` keeps the worker waiting for as long as it exists. `opened` logs every visit.
"""

import json
import os
import signal
import sys
import time
from pathlib import Path

visited = set()


def strike(event, arguments):
    if event != "open" or not str(arguments[0]).endswith(".npy") or arguments[0] in visited:
        return
    if "robustorder_cli.api.estimate" not in sys.modules:
        return
    import resource

    from threadpoolctl import threadpool_info

    visited.add(arguments[0])
    folder, name = Path(os.environ["FAULTS"]), Path(arguments[0]).name
    threads = max((pool["num_threads"] for pool in threadpool_info()), default=1)
    visit = {"name": name, "pid": os.getpid(), "parent": os.getppid(), "threads": threads}
    with (folder / "opened").open("a") as log:
        log.write(json.dumps(visit) + "\n")
    if (folder / f"{name}.crash").exists():
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        os.kill(os.getpid(), signal.SIGSEGV)
    while (folder / f"{name}.hold").exists():
        time.sleep(0.01)


if "FAULTS" in os.environ:
    sys.addaudithook(strike)
