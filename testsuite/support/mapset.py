"""A mapset to run tools in."""

import shutil
import subprocess
from pathlib import Path

from dev.maps import Maps


class Mapset(Maps):
    def __init__(self, env, project, name=None):
        """By default under a new name: a worker may set a module's fixture up twice."""
        self.name = name = (
            name or f"own{len(list(Path(env['GISDBASE'], project).iterdir()))}"
        )
        self.path = Path(env["GISDBASE"], project, name)
        self.path.mkdir()
        shutil.copy(self.path.parent / "PERMANENT" / "DEFAULT_WIND", self.path / "WIND")
        gisrc = self.path.parent / f"{name}.gisrc"
        gisrc.write_text(
            f"GISDBASE: {env['GISDBASE']}\nLOCATION_NAME: {project}\nMAPSET: {name}\n",
            encoding="utf-8",
        )
        super().__init__({**env, "GISRC": str(gisrc)})

    def fail(self, tool, *flags, **options):
        """The one line with which a tool refuses to work.

        Checks that it changed nothing.
        """
        before = self.contents()
        process = self.attempt(tool, *flags, **options)
        errors = [
            line for line in process.stderr.splitlines() if line.startswith("ERROR")
        ]
        assert process.returncode == 1, process.stderr
        assert "Traceback" not in process.stderr
        assert len(errors) == 1, process.stderr
        assert [name for name, _ in self.contents().items() ^ before.items()] == []
        return errors[0]

    def contents(self):
        """Every file of the mapset, temporary ones too, with its bytes."""
        files = (
            path
            for path in self.path.rglob("*")
            if path.is_file() and path.name != "VAR"
        )
        return {str(path.relative_to(self.path)): path.read_bytes() for path in files}

    def names(self):
        """The raster maps of the mapset."""
        return {path.name for path in self.path.glob("cellhd/*")}


def new_project(grass_env, folder, model):
    """A mapset in a project with the projection of an EPSG code or a file."""
    subprocess.run(
        ["grass", "-c", model, "-e", folder / "new"], check=True, capture_output=True
    )
    return Mapset({**grass_env, "GISDBASE": str(folder)}, "new", "work")


def utm_mapset(grass_env, name):
    """A mapset in the projection of `dev.products`. All share one project."""
    project = Path(grass_env["GISDBASE"], "utm")
    if not project.exists():
        new_project(grass_env, project.parents[1], "EPSG:32633").path.parent.rename(
            project
        )
    return Mapset(grass_env, "utm", name)
