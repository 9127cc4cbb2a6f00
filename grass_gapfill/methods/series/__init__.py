"""The statistical model of an archive. docs/model.md has its equations, by number.

`contamination` tells which observed cells are land. On a sample of those, `fitting`
makes the `estimator`:

1. A few `factors` give each cell `scores`, which complete its dates (`cells`).
2. A `forecast` for any time follows from the completed dates, by their `timeline`.
3. That is the prior of a date's `regression` on the other dates, which includes the
   date's filter on a `neighbourhood`. With the `bridge` between each cell's
   observations, either is a `prediction`.
4. Its `residuals` in the date's observed cells are kriged into the gaps.
5. The `variance` of each cell is calibrated on cells that are hidden as gaps are.
"""
