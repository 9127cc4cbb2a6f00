"""The closing message of a scene's fill."""

from grass_gapfill.core.categories import Source, Suspicion
from grass_gapfill.core.errors import flag, option
from grass_gapfill.core.scene import Scope
from grass_gapfill.engine.restore import Restoration
from grass_gapfill.translation import _


def closing_message(result: Restoration, scope: Scope) -> str:
    altered = Source.CORRECTED, Source.REPLACED
    filled = {key: n for key, n in sorted(result.filled.items()) if key not in altered}
    parts = ", ".join(f"{count} {Source.label(key)}" for key, count in filled.items())
    sentences = [
        _("Filled {} cells: {}.").format(sum(filled.values()), parts)
        if filled
        else _("No gaps to fill.")
    ]
    if corrected := result.filled[Source.CORRECTED]:
        sentences.append(_("Corrected {} observed cells.").format(corrected))
    if result.suspect:
        kinds = ", ".join(
            f"{n} {Suspicion.labels()[k]}" for k, n in sorted(result.suspect.items())
        )
        sentence = _("Kept, but did not learn from, {} suspect observed cells: {}.")
        if result.filled[Source.REPLACED]:
            sentence = _("Replaced {} suspect observed cells: {}.")
        sentences.append(sentence.format(result.suspect.total(), kinds))
    if not result.filled:
        sentence = _("The output is a copy of the input: see {} and {}.")
        sentences.append(sentence.format(option("gaps"), option("nodata")))
    if result.unfilled:
        reason = (
            _("{} does not mark them").format(option("gaps"))
            if scope is Scope.MARKED
            else _("they lie outside the scene's footprint ({} fills them)").format(
                flag("all")
            )
        )
        sentences.append(_("{} cells stay NULL: {}.").format(result.unfilled, reason))
    if result.masked:
        sentences.append(_("{} cells stay NULL under the mask.").format(result.masked))
    return " ".join(sentences)
