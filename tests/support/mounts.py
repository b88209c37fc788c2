"""Small and read-only file systems, in a mount namespace that only the test's commands enter."""

import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest


class Mounts:
    def __init__(self, holder):
        self._holder = holder
        self.enter = ["nsenter", "--target", str(holder), "--mount", "--wd"]

    def mount(self, path, options):
        path.mkdir(exist_ok=True)
        command = [*self.enter, "mount", "-t", "tmpfs", "-o", options, "tmpfs", path]
        subprocess.run(command, check=True)

    def inside(self, path):
        """The path as the test itself can reach it."""
        return Path(f"/proc/{self._holder}/root{path}")


@contextmanager
def private_mounts():
    command = ["unshare", "--mount", "--propagation", "private", "sh", "-c", "echo ready; cat"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    try:
        holder = subprocess.Popen(command, text=True, **pipes)
    except FileNotFoundError:
        pytest.skip("this machine has no unshare")
    with holder:
        if holder.stdout.readline() != "ready\n":
            pytest.skip(f"this machine forbids mount namespaces: {holder.stderr.read().strip()}")
        yield Mounts(holder.pid)
