"""The folder for the grass-addons repository, built and tested as it is there."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import grass_gapfill

ROOT = Path(__file__).resolve().parents[2]
# As the Makefile of src/raster, which logs a failure and goes on.
FAMILY = (
    "SUBDIRS = r.gapfill\ninclude $(MODULE_TOPDIR)/include/Make/Dir.make\ndefault: "
    "subdirs\n"
)


def files(folder):
    return {
        str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file()
    }


@pytest.mark.slow
def test_it_builds_runs_its_smoke_test_and_cleans(grass, tmp_path):
    family, built, gisbase = (
        tmp_path / "src" / "raster",
        tmp_path / "dist",
        grass.env["GISBASE"],
    )
    env = {
        key: value
        for key, value in grass.env.items()
        if not key.startswith(("MAKE", "MFLAGS"))
    }
    env["PYTHONPATH"] = str(Path(gisbase, "etc", "python"))
    env["PATH"] = os.pathsep.join([str(built / "scripts"), env["PATH"]])

    def run(*command, cwd=family):
        process = subprocess.run(
            command, cwd=cwd, env=env, capture_output=True, text=True
        )
        assert process.returncode == 0, process.stdout + process.stderr
        return process.stdout + process.stderr

    run("make", "upstream", f"UPSTREAM={family / 'r.gapfill'}", cwd=ROOT)
    (family / "Makefile").write_text(FAMILY)
    source, log = files(family), tmp_path / "error.log"
    (gisrc := tmp_path / "gisrc").write_bytes(Path(env["GISRC"]).read_bytes())
    # The build goes into the GRASS installation, for which a folder stands in here.
    folders = {"ARCH_DISTDIR": built, "ARCH_BINDIR": built, "STRINGDIR": tmp_path}
    settings = {
        "MODULE_TOPDIR": gisbase,
        "GISBASE": gisbase,
        "RUN_GISRC": gisrc,
        **folders,
    }
    make = [
        "make",
        f"ERRORLOG={log}",
        *(f"{key}={value}" for key, value in settings.items()),
    ]
    run(*make)

    assert not log.exists()
    tools = {path.parent.name for path in ROOT.glob("r.gapfill*/Makefile")}
    assert files(built / "scripts") == tools
    assert {f"{tool}.html" for tool in tools} <= files(built / "docs" / "html")
    modules = {
        str(path.relative_to(ROOT)) for path in ROOT.glob("grass_gapfill/**/*.py")
    }
    installed = files(built / "etc" / "r.gapfill")
    assert {name for name in installed if not name.endswith(".pyc")} == modules
    run(*make, "clean")
    assert files(family) == source

    project = (
        "--grassdata",
        env["GISDBASE"],
        "--location",
        "xy",
        "--location-type",
        "nc",
    )
    report = run(
        sys.executable, "-m", "grass.gunittest.main", *project, "--min-success", "100"
    )
    assert "Executed 1 test files" in report
    assert "From them 1 files (100%) were successful" in report


def test_the_citation_names_this_version():
    assert (
        f"\nversion: {grass_gapfill.__version__}\n"
        in (ROOT / "CITATION.cff").read_text()
    )
