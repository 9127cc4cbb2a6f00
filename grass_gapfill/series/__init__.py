"""Running the model of an archive, on dates that are read on demand.

`run.Run` samples each date (`survey`), and groups the results by the `panel` of dates
that they draw on (`schedule`). The `model` of a batch of results is fitted on its
panel's sample, and one pass through the panel (`strips`) writes its `layers`. Then each
result is a job of its own: `filling` adds its date's residuals to its prediction. In a
very short archive, the other dates serve as `bases` instead. A coarser sensor may then
correct the result, as its `guide`.
"""
