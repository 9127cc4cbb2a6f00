"""The translation of messages, from the catalogue of the GRASS tools if there is
one.
"""

import gettext
import os
from pathlib import Path

_CATALOGUE = (
    gettext.translation(
        "grassmods", Path(os.environ["GISBASE"], "locale"), fallback=True
    )
    if "GISBASE" in os.environ
    else gettext.NullTranslations()
)
# GRASS puts its own among the builtins, but the array API runs without GRASS.
_ = _CATALOGUE.gettext
