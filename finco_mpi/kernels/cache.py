"""Where compiled code is kept."""

import atexit
import os
import shutil
import tempfile
from functools import cache
from pathlib import Path


@cache
def cache_directory() -> Path:
    """$FINCO_CACHE_DIR, else the user's cache folder, else a scratch folder for this process."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    wanted = Path(os.environ.get("FINCO_CACHE_DIR") or Path(home, "finco_mpi")).absolute()
    try:
        wanted.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=wanted, buffering=0) as probe:
            probe.write(b"writable")
        return wanted
    except OSError:
        return scratch_directory()


@cache
def scratch_directory() -> Path:
    # Private, since code found in a shared folder could be anyone's.
    folder = tempfile.mkdtemp(prefix="finco_mpi-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
