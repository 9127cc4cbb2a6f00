"""A real GRASS session for the tests, with a fresh mapset for each.

GAPFILL_ADDONS names the addon folder to test, as `make test` sets it; without it, the
scripts of the checkout run. GAPFILL_IMAGERY names a folder of real scenes.
"""

import itertools
import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

ROOT = Path(__file__).resolve().parents[1]
ADDONS = os.environ.get("GAPFILL_ADDONS")
if ADDONS:
    sys.path.insert(0, str(Path(ADDONS, "etc", "r.gapfill")))
os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
threadpool_limits(1)  # A plugin of pytest may have loaded NumPy already.
# For the workers: fresh pages cost more than the work on small arrays.
os.environ["MALLOC_TRIM_THRESHOLD_"] = os.environ["MALLOC_TOP_PAD_"] = str(2**26)
os.environ["MALLOC_MMAP_THRESHOLD_"] = str(2**25)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
_mapset_numbers = itertools.count()


@pytest.fixture(scope="session")
def grass_env(tmp_path_factory):
    """The environment of a session, in a database whose path has a space and an
    accent.
    """
    from grass_session import Session

    folder = tmp_path_factory.mktemp("grass")
    subprocess.run(
        ["grass", "-c", "XY", "-e", folder / "db/xy"], check=True, capture_output=True
    )
    # GRASS 8.2 can work under such a path, but not create a project there.
    database = (folder / "db").rename(folder / "données de test")
    with Session(gisdb=str(database), location="xy", mapset="PERMANENT"):
        env = dict(os.environ)

    scripts = Path(ADDONS or folder, "scripts")
    if not ADDONS:
        scripts.mkdir()
        for script in ROOT.glob("r.gapfill*/r.gapfill*.py"):
            (scripts / script.stem).symlink_to(script)
        env["PYTHONPATH"] = os.pathsep.join([str(ROOT), env["PYTHONPATH"]])
    env["PATH"] = os.pathsep.join(
        [str(scripts), str(Path(sys.executable).parent), env["PATH"]]
    )
    env.update(LC_ALL="C.UTF-8", LANG="C.UTF-8", GRASS_MESSAGE_FORMAT="plain")
    env["GISDBASE"] = str(database)
    return env


@pytest.fixture
def grass(grass_env):
    """An empty mapset."""
    from support.mapset import Mapset

    return Mapset(grass_env, "xy", f"test{next(_mapset_numbers)}")


@pytest.fixture
def utm(grass_env):
    """An empty mapset that has a projection."""
    from support.mapset import utm_mapset

    return utm_mapset(grass_env, f"test{next(_mapset_numbers)}")


@pytest.fixture(scope="session")
def imagery():
    """The folder of real scenes."""
    folder = os.environ.get("GAPFILL_IMAGERY")
    if not folder:
        pytest.skip("GAPFILL_IMAGERY is not set")
    return Path(folder)


@pytest.fixture
def read(tmp_path_factory):
    """Gives what the importers make of some files."""
    from support.sources import Read

    return lambda given, **options: Read(
        given, tmp_path_factory.mktemp("scratch"), **options
    )
