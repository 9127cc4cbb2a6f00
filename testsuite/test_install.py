"""Installing the suite with g.extension, and the array API and the command with pip."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[1]
TOOLS = {path.parent.name for path in ROOT.glob("r.gapfill*/Makefile")}
CLEAN = {k: v for k, v in os.environ.items() if k != "PYTHONPATH"}
CLEAN["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), CLEAN["PATH"]])


def run(*command, **options):
    process = subprocess.run(
        command, capture_output=True, text=True, **{"env": CLEAN, **options}
    )
    assert process.returncode == 0, process.stdout + process.stderr
    return process.stdout


@pytest.fixture
def checkout(tmp_path):
    """A repository of the source with one tool, since every further one takes
    seconds.
    """
    folder = tmp_path / "r.gapfill"
    for name in ("grass_gapfill", "r.gapfill"):
        shutil.copytree(
            ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__")
        )
    for name in ("Makefile", "addon.mk", "pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    run("git", "init", "--initial-branch=main", cwd=folder)
    run("git", "add", ".", cwd=folder)
    run(
        "git",
        "-c",
        "user.name=none",
        "-c",
        "user.email=none@invalid",
        "commit",
        "-m.",
        cwd=folder,
    )
    return folder


def test_every_tool_is_installed_with_its_manual():
    if not (addons := os.environ.get("GAPFILL_ADDONS")):
        pytest.skip("the tools of the checkout are being tested")
    assert {path.name for path in Path(addons, "scripts").iterdir()} == TOOLS
    for tool in TOOLS:
        page = Path(addons, "docs", "html", f"{tool}.html").read_text(encoding="utf-8")
        assert "SYNOPSIS" in page
        assert "EXAMPLES" in page
        assert f'name="{tool}"' in Path(addons, "modules.xml").read_text(
            encoding="utf-8"
        )


@pytest.mark.slow
def test_g_extension_installs_upgrades_and_removes(grass, checkout, tmp_path):
    addons = tmp_path / "addons"
    library = addons / "etc" / "r.gapfill" / "grass_gapfill"
    run(ROOT / "dev/install.sh", f"file://{checkout}", addons)
    (library / "stale.py").touch()
    run(
        ROOT / "dev/install.sh",
        shutil.make_archive(checkout, "zip", tmp_path, checkout.name),
        addons,
    )
    assert not (library / "stale.py").exists()
    assert list(library.glob("core/__pycache__/errors.*.pyc"))
    shutil.rmtree(checkout)

    # An error from inside the package shows that it is found, and compiles nothing.
    paths = [p for p in grass.env["PYTHONPATH"].split(os.pathsep) if p != str(ROOT)]
    grass.env["PYTHONPATH"] = os.pathsep.join(paths)
    error = grass.fail(
        str(addons / "scripts" / "r.gapfill"), input="absent", output="filled"
    )
    assert "<absent> not found" in error

    grass.env["GRASS_ADDON_BASE"] = str(addons)
    grass.run(
        "g.extension", "-f", extension="r.gapfill", operation="remove", prefix=addons
    )
    assert [path for path in addons.rglob("*gapfill*") if path.is_file()] == []
    assert [path for path in library.rglob("*") if path.is_file()] == []


@pytest.mark.parametrize("way", ["wheel", "git"])
@pytest.mark.slow
def test_pip_gives_the_array_api_and_the_command(checkout, tmp_path, way):
    source = f"git+file://{checkout}"
    if way == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--no-isolation", checkout)
        source = next(checkout.glob("dist/*.whl"))
    options = [
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "--target",
        tmp_path / "site",
    ]
    run(sys.executable, "-m", "pip", "install", *options, source)

    code = (
        "import grass_gapfill as g; print(g.__file__, g.fill([[1, 2], [3, 4]]).sum())"
    )
    assert run(sys.executable, "-c", code, cwd=tmp_path / "site").split() == [
        str(tmp_path / "site" / "grass_gapfill" / "__init__.py"),
        "10.0",
    ]
    assert not (tmp_path / "site" / "grass_gapfill" / "gis").exists()
    env = {"PYTHONPATH": str(tmp_path / "site")}
    assert run(tmp_path / "site/bin/gapfill", "--version", env=env, cwd="/").startswith(
        "gapfill 0."
    )


def test_a_missing_package_is_named_with_its_remedy(grass, tmp_path):
    grass.write("target", np.ones((1, 3, 3)))
    (tmp_path / "sitecustomize.py").write_text(
        "import sys\nsys.modules['numba'] = None\n"
    )
    grass.env["PYTHONPATH"] = os.pathsep.join([str(tmp_path), grass.env["PYTHONPATH"]])
    error = grass.fail("r.gapfill", group="target", output="filled")
    assert f"{Path(sys.executable).parent}/python3 -m pip install numba" in error
