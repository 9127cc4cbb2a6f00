"""Finding contaminated cells among the observed ones, so that a fill does not learn
from them.

Among the `patches` that stand out are the `clouds` and shadows that a mask missed. They
become holes. `rims` then compares the `rings` around the gaps with deeper cells, by
their `anomaly`. Where the rims are brighter or darker than chance allows, it learns the
`contamination` from the scene itself, subtracts it where it is thin, and makes holes of
the cells where it is thick. The `target` is screened for both, and the `bases` for rims
alone.
"""

from grass_gapfill.methods.screening.bases import BaseScreening
from grass_gapfill.methods.screening.target import Screening, Suspects

__all__ = ["BaseScreening", "Screening", "Suspects"]
