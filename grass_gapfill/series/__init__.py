"""Filling a whole archive, as functions of arrays and of dates read on demand.

`run.Run` samples each date (`survey`), and groups the results by the `panel` of dates
that they draw on (`schedule`). On a panel's sample, less its suspect cells, the
`estimator` is fitted:

1. A few `factors` give each cell `scores`, which complete its dates (`cells`).
2. A `forecast` for any time follows from the completed dates, by their `timeline`.
3. It is the prior of a date's `regression` on the other dates. A `refinement` that
   looks around each cell in space and time completes the `prediction`.
4. The misses on observed cells give the size of the `errors`, and tell whether the
   `residuals` are worth kriging.

One pass through the panel (`strips`) writes the grids of that `model`. Then each result
is a job of its own: `filling` adds its date's residuals to its prediction. In a very
short archive, the other dates serve as `bases` instead. `constants` holds the numbers
of all steps. A coarser sensor may then correct the result, as its `guide`.
"""
