"""What became of each request, as it is printed."""

from dataclasses import dataclass
from typing import Any

from grass_gapfill.core.errors import flag
from grass_gapfill.core.result import Request
from grass_gapfill.series.draft import Tally
from grass_gapfill.series.revisions import Change


@dataclass(frozen=True)
class DateReport:
    request: Request
    status: str
    """filled, interpolated, skipped or kept."""
    names: list[str]
    """Of the restored bands' outputs."""
    interpolated: bool = False
    tally: Tally | None = None
    bases: tuple[str, ...] = ()
    provisional: bool = False
    change: Change | None = None
    """From the provisional result that it replaces."""

    def figures(self, noun: str) -> dict[str, Any]:
        """For JSON, in which the outputs are called by that noun."""
        figures: dict[str, Any] = {
            "date": self.request.time.text,
            "status": self.status,
            noun: self.names,
        }
        if tally := self.tally:
            nulls = {"outside_footprint": tally.outside, "not_marked": tally.unmarked}
            figures |= {
                "cells_filled": tally.filled,
                "cells_suspect": tally.suspect,
                "cells_replaced": tally.replaced,
                "cells_null": {**nulls, "masked": tally.masked},
                "bases": self.bases,
                "shift": tally.shift,
                "estimated_rmse": list(map(tally.rmse.get, self.request.labels)),
            }
            figures |= {"cells_guided": tally.guided} if tally.guided else {}
        if change := self.change:
            figures["revised"] = {
                "cells": change.cells,
                "rms": list(change.rms.values()),
                "largest": list(change.largest.values()),
            }
        if self.provisional:
            figures["provisional"] = True
        return {**figures, "interpolated": True} if self.interpolated else figures

    def __str__(self) -> str:
        phrases = self._phrases()
        if change := self.change:
            sizes = (f"{k} {rms:.4g}".lstrip() for k, rms in change.rms.items())
            phrases.append(f"revised in {change.cells} cells, RMS {', '.join(sizes)}")
        if self.provisional:
            phrases.append("provisional")
        return f"{self.request.time.text}: {'; '.join(phrases)}"

    def _phrases(self) -> list[str]:
        if self.status == "skipped":
            return ["skipped, too little observed"]
        if not (tally := self.tally):
            return [
                f"kept, {'interpolated in time' if self.interpolated else 'finished'} "
                "earlier"
            ]
        parts = [f"{tally.filled - tally.replaced} cells filled"]
        if tally.replaced:
            parts.append(f"{tally.replaced} replaced as cloud, haze or shadow")
        if not tally.filled:
            parts.append("the image is as observed")
        elif self.interpolated:
            parts.append("these are interpolated in time")
        else:
            parts.append(f"bases {', '.join(self.bases) or 'none'}")
        if max(map(abs, tally.shift)) >= 1:
            parts.append(
                "lies {:g} cells south and {:g} east of the others".format(*tally.shift)
            )
        errors = [
            f"{k} {tally.rmse[k]:.4g}".lstrip()
            for k in self.request.labels
            if k in tally.rmse
        ]
        if tally.filled:
            parts.append(f"estimated RMSE {', '.join(errors)}")
        parts += [
            f"{label} stays empty"
            for label in self.request.labels
            if label not in tally.rmse
        ]
        outside = f"outside the archive's footprint ({flag('all')} fills them)"
        counts = {
            "corrected by the guide": tally.guided,
            "suspect cells stay as observed": max(tally.suspect - tally.replaced, 0),
            f"stay NULL {outside}": tally.outside,
            "stay NULL where gaps= does not mark them": tally.unmarked,
            "stay NULL under the mask": tally.masked,
        }
        return parts + [f"{count} {words}" for words, count in counts.items() if count]
