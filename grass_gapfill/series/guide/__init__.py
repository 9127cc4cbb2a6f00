"""A coarse, frequent sensor as the guide: it corrects the filled cells of a result.

The `sensor` is read on cells of its own. Once for a run, `learning` compares it with
the archive:

1. The `response` of a coarse cell, a blur and a shift, takes the fine dates to those
   cells.
2. The `relation` gives each band of the guide from the fine bands.
3. What it leaves is split into `components`: level, contrast, regional pattern and
   detail. Each has a Kalman gain (`gains`), checked on common dates that are left out.

For each result, `clouds` screens the guide, `updating` weighs what it shows and the
result does not, and `correcting` adds that to the filled cells.
"""
