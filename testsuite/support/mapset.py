"""A mapset to run tools in."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from dev.maps import Maps
from support import forking

_WRITTEN = {}
"""The files of each map that r.in.bin has made, and each region of g.region."""


class Mapset(Maps):
    """A GRASS tool takes 30 ms to start, so inputs are made once, and maps are read
    through its library.
    """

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
        self._usual_env = dict(self.env)

    def attempt(self, tool, *flags, **options):
        if tool.startswith(("r.gapfill", "t.")) and self.env == self._usual_env:
            return forking.run(self.command(tool, *flags, **options), self.env)
        return super().attempt(tool, *flags, **options)

    def write_map(self, name, cells, kind=None):
        if name in self.names() or (self.path / "GDAL").exists():
            super().write_map(name, cells, kind)
            return
        cells = np.asarray(cells, float)
        projection = self.path.with_name("PERMANENT").joinpath("DEFAULT_WIND")
        key = (
            cells.tobytes(),
            cells.shape,
            kind,
            self.resolution,
            projection.read_text(),
        )
        if key not in _WRITTEN:
            super().write_map(name, cells, kind)
            paths = [
                *self.path.glob(f"*/{name}"),
                *self.path.glob(f"cell_misc/{name}/*"),
            ]
            _WRITTEN[key] = [
                (path.relative_to(self.path).parts, path.read_bytes())
                for path in paths
                if path.is_file() and path.parent.name != "windows"
            ]
            return
        for (element, _, *inner), content in _WRITTEN[key]:
            path = self.path.joinpath(element, name, *inner)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)

    def write_group(self, group, names):
        (folder := self.path / "group" / group).mkdir(parents=True, exist_ok=True)
        (folder / "REF").write_text("".join(f"{name} {self.name}\n" for name in names))
        header = (self.path / "cellhd" / names[0]).read_text()
        if header not in _WRITTEN:
            self.run("g.region", raster=names[0])
            _WRITTEN[header] = (self.path / "WIND").read_text()
        (self.path / "WIND").write_text(_WRITTEN[header])

    def read_map(self, name):
        return self._read(name)[0]

    def read(self, group):
        lines = (self.path / "group" / group / "REF").read_text().splitlines()
        return self._read(*("@".join(line.split()[:2]) for line in lines))

    def _read(self, *names):
        script = str(Path(__file__).with_name("save_maps.py"))
        with tempfile.NamedTemporaryFile(suffix=".npy") as file:
            process = forking.run([script, file.name, *names], self.env)
            assert process.returncode == 0, process.stderr
            return np.load(file.name)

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
