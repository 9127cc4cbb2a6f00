"""The files of a summary: its table, its plot and its composites."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from grass_gapfill.core.archive import BandInfo
from grass_gapfill.core.band_encoding import BandEncoding
from grass_gapfill.core.errors import OptionError, option
from grass_gapfill.core.result import OUTPUT, UNCERTAINTY, ResultBand
from grass_gapfill.core.runner import Runner
from grass_gapfill.derive.analysis import Composite, Findings, Summary
from grass_gapfill.derive.rows import FIGURES, as_csv, as_json
from grass_gapfill.derive.statistics import Measure
from grass_gapfill.io.files import COMPOSITE, beside, output_file, publish, write_file
from grass_gapfill.io.gdal import Placed
from grass_gapfill.io.geotiff import Geotiff
from grass_gapfill.translation import _

_PICTURES = ".png", ".svg", ".pdf"
_TABLES = ".csv", ".json", ".txt", ""


@dataclass(frozen=True)
class TableFiles:
    table: Path | None
    plot: Path | None

    @classmethod
    def of(cls, key: str, table: str, plot: str) -> "TableFiles":
        """Before the work. `key` is the option of the table."""
        path = output_file(key, "" if table == "-" else table)
        picture = output_file("plot", plot)
        if picture and (picture.suffix.lower() not in _PICTURES or picture == path):
            message, endings = _("{} must end in one of {}"), ", ".join(_PICTURES)
            raise OptionError(message.format(option("plot", plot), endings))
        if path and Path(table).suffix.lower() not in _TABLES:
            message = _("{} would be written as CSV: name it .csv, or .json")
            raise OptionError(message.format(table))
        if picture:
            import matplotlib  # noqa: F401
        return cls(path, picture)

    @property
    def paths(self) -> list[Path]:
        return [path for path in (self.table, self.plot) if path]

    def write(self, findings: Findings, summary: Summary, *, is_json: bool) -> str:
        """Gives the table if it has no file."""
        is_json |= bool(self.table and self.table.suffix.lower() == ".json")
        text = (as_json if is_json else as_csv)(findings.rows)
        if self.table:
            write_file(self.table, text.encode(errors="replace"))
        if self.plot and findings.rows:
            from grass_gapfill.derive.plot import zone_plot

            ending = self.plot.suffix[1:].lower()
            write_file(self.plot, zone_plot(findings, summary, ending))
        return "" if self.table else text


@dataclass(frozen=True)
class CompositeFiles:
    """A GeoTIFF for each output and figure, with a band for each quantity."""

    folder: Path
    summary: Summary
    grid: Placed
    overwrite: bool

    @property
    def paths(self) -> list[Path]:
        return [x for output in self.summary.outputs for x in self._paths(output)]

    def write(
        self, composites: Sequence[Composite], runner: Runner, scratch: Path
    ) -> None:
        encoding, files = BandEncoding("Float32", None), {}
        band = partial(BandInfo, extent=self.grid.extent, encoding=encoding)
        infos = [band(name=x.name, label=x.name) for x in self.summary.formulas]
        for output, grids in composites:
            for path, figure in zip(self._paths(output), FIGURES, strict=True):
                bands = list(map(ResultBand, grids[figure], infos))
                image = Geotiff(bands, self.grid, output.period.time, [COMPOSITE])
                files[path] = partial(image.write, runner, scratch, path.name)
        publish(files, lambda _path: self.overwrite)

    def _paths(self, output: Measure) -> list[Path]:
        name = "composite" if output.statistic == "mean" else output.statistic
        path = self.folder / f"{name}_{output.period.suffix}.tif"
        return [beside(path, kind) for kind in (OUTPUT, UNCERTAINTY, "observed")]
