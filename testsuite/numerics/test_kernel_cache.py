"""The cache of compiled kernels, in a copy of the package with two kernels of its
own.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import grass_gapfill

HEAD = "from grass_gapfill.numerics.compiled import kernel\n"
CALLEE = HEAD + "@kernel\ndef factor():\n    return {}\n"
CALLER = f"""{HEAD}from grass_gapfill.methods.callee import factor
@kernel
def scaled(x):
    return factor() * x"""
PROGRAM = """{}
from grass_gapfill.caller import scaled
results = {}
print(*results, len(scaled.stats.cache_misses))"""


class Installation:
    def __init__(self, folder):
        self.folder, self.kernels = folder, folder / "cache" / "r.gapfill" / "kernels"
        package = shutil.copytree(grass_gapfill.__path__[0], folder / "grass_gapfill")
        Path(package, "caller.py").write_text(CALLER)
        self.upgrade(2)

    def upgrade(self, factor):
        (self.folder / "grass_gapfill/methods/callee.py").write_text(
            CALLEE.format(factor)
        )

    def start(self, calls, first=""):
        env = {**os.environ, "NUMBA_CACHE_DIR": str(self.folder / "cache")}
        command = [sys.executable, "-B", "-c", PROGRAM.format(first, calls)]
        return subprocess.Popen(
            command, cwd=self.folder, env=env, stdout=subprocess.PIPE
        )

    def run(self, calls="[scaled(3)]", first=""):
        """The results, and then the number of signatures that had to be compiled."""
        return self.start(calls, first).communicate()[0].decode().strip()


@pytest.fixture
def installed(tmp_path):
    return Installation(tmp_path)


def test_a_changed_callee_renews_its_caller_and_unused_kernels_go(installed):
    assert installed.run() == "6 1"
    assert installed.run() == "6 0"
    recent = set(installed.kernels.iterdir())
    (unused := installed.kernels / "unused").mkdir()
    os.utime(unused, (0, 0))
    installed.upgrade(5)
    assert installed.run() == "15 1"
    assert recent < set(installed.kernels.iterdir())
    assert not unused.exists()


@pytest.mark.parametrize(
    "statement",
    [
        "from grass_gapfill.methods.figures import FACTOR",
        "from grass_gapfill.methods import (\n    figures,\n)\nFACTOR = figures.FACTOR",
        "import grass_gapfill.methods.figures as figures\nFACTOR = figures.FACTOR",
    ],
)
def test_only_the_source_that_a_kernel_imports_renews_it(installed, statement):
    methods = installed.folder / "grass_gapfill/methods"
    (methods / "callee.py").write_text(f"{statement}\n{CALLEE.format('FACTOR')}")
    (methods / "figures.py").write_text("FACTOR = 2")
    assert installed.run() == "6 1"
    (methods / "nspi.py").write_text("")
    assert installed.run() == "6 0"
    (methods / "figures.py").write_text("FACTOR = 5")
    assert installed.run() == "15 1"


def test_a_damaged_file_is_compiled_again(installed):
    calls = "scaled(3), scaled(0.5), scaled(1j), scaled(True)"
    assert installed.run(calls) == "6 1.0 2j 2 4"
    cut, empty, changed, _ = installed.kernels.glob("*/*scaled*")
    cut.write_bytes(cut.read_bytes()[:900])
    empty.write_bytes(b"")
    changed.write_bytes(changed.read_bytes().replace(b"\x48", b"\x49"))
    assert installed.run(calls) == "6 1.0 2j 2 3"
    assert installed.run(calls) == "6 1.0 2j 2 0"


def test_first_runs_at_once_keep_all_their_kernels(installed):
    runs = [installed.start(f"[scaled({x}), scaled(1j)]") for x in (3, 0.5)]
    assert [run.communicate()[0].split()[0] for run in runs] == [b"6", b"1.0"]
    assert installed.run("scaled(0.5), scaled(3), scaled(1j)") == "1.0 6 2j 0"


def test_the_cache_may_go_during_a_run(installed):
    removal = "__import__('shutil').rmtree('cache') or open('cache', 'w').close()"
    assert installed.run(f"scaled(3), {removal}, scaled(0.5)") == "6 None 1.0 2"


def test_the_private_parts_fit_this_numba(installed, capfd):
    assert installed.run() == "6 1"
    assert not capfd.readouterr().err
    assert not list(installed.kernels.rglob("*.nbi"))


def test_a_numba_with_other_private_parts_serves_by_its_public_interface(
    installed, capfd
):
    moved = (
        "import numba.core.runtime as r, numba.experimental, numba.cpython.builtins; "
        "del r.rtsys"
    )
    assert [installed.run(first=moved) for _ in range(2)] == ["6 1", "6 0"]
    assert capfd.readouterr().err.count("not made for numba") == 2
    installed.upgrade(5)
    assert installed.run(first=moved) == "15 1"


def test_private_parts_that_fail_later_cost_a_compilation(installed, capfd):
    assert installed.run() == "6 1"
    changed = "import numba.core.compiler as c; c.CompileResult._rebuild = lambda: 0"
    assert installed.run(first=changed) == "6 1"
    assert "not made for numba" in capfd.readouterr().err
