"""Where the results of `gapfill series` go: into a folder, or into one cube."""

import re
from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from grass_gapfill.core.errors import OptionError
from grass_gapfill.engine.locks import exclusive
from grass_gapfill.io.catalogue import our_catalogue
from grass_gapfill.io.cf import CUBE_ENDINGS
from grass_gapfill.io.cube import check_cube
from grass_gapfill.io.files import check_apart, check_files, check_outputs, output_file
from grass_gapfill.io.folder import manifest_file, result_files
from grass_gapfill.io.products.sensors import recognise
from grass_gapfill.translation import _

_OF_INPUTS = ".tif", ".tiff", ".tar", ".zip", ".hdf", ".h5", ".json", ".csv"


@dataclass(frozen=True)
class Destination:
    path: Path
    basename: str
    plot: Path | None
    overwrite: bool
    appends: bool

    @classmethod
    def of(cls, arguments: Namespace) -> "Destination":
        path, basename = arguments.output.absolute(), arguments.basename
        if not re.fullmatch(r"\w[\w.-]{0,150}", basename):
            message = _("--basename {} must be letters, digits and _ . -")
            raise OptionError(message.format(basename))
        if path.suffix.lower() in _OF_INPUTS:
            message = _(
                "{} must be a folder, or end in .nc or .zarr: name the results last"
            )
            raise OptionError(message.format(arguments.output))
        if recognise(path.name):
            message = _("{} is a product: name a folder for the results last")
            raise OptionError(message.format(arguments.output))
        if bool(arguments.plot) != bool(arguments.coordinates):
            raise OptionError(_("--plot and --coordinates go together"))
        plot = output_file("plot", arguments.plot)
        destination = cls(path, basename, plot, arguments.overwrite, arguments.append)
        if arguments.append and destination.is_cube:
            message = _("--append needs a folder of results, and {} is a cube")
            raise OptionError(message.format(arguments.output))
        if arguments.append and plot:
            raise OptionError(_("--plot needs all dates read: leave out --append"))
        return destination

    @property
    def is_cube(self) -> bool:
        return self.path.suffix.lower() in CUBE_ENDINGS

    @property
    def kept(self) -> Path:
        """The folder of what a run keeps for the next if it fails: downloads, and the
        dates of a cube.
        """
        return self._hidden(".r.gapfill.unfinished.{}")

    @property
    def lock(self) -> Path:
        return self._hidden(".{}.lock")

    def check(self, inputs: Iterable[Path]) -> None:
        """Before the work."""
        manifest, inputs = manifest_file(self.path, self.basename), list(inputs)
        if self.is_cube:
            check_apart([self.path], inputs)
            check_cube(self.path, overwrite=self.overwrite)
        else:
            files = result_files(self.path, self.basename)
            check_apart([*files, manifest, our_catalogue(self.path)], inputs)
            check_files([manifest])
        check_outputs([self.plot], inputs, overwrite=self.overwrite)

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Waits for any other run. One that writes nothing leaves no new folder."""
        new = [folder for folder in self.lock.parents if not folder.exists()]
        self.lock.parent.mkdir(parents=True, exist_ok=True)
        try:
            with exclusive(self.lock, str(self.path)):
                if self.is_cube:  # The other run may have made it.
                    check_cube(self.path, overwrite=self.overwrite)
                yield
        finally:
            for folder in (self.kept, *new):
                with suppress(OSError):
                    folder.rmdir()

    def _hidden(self, form: str) -> Path:
        if self.is_cube:
            return self.path.with_name(form.format(self.path.name))
        return self.path / form.format(self.basename)
