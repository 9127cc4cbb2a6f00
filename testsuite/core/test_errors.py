"""The messages that the checks of all tools share."""

import pytest

from grass_gapfill.core.errors import GapfillError, check_range


def test_a_value_just_past_a_limit_is_not_rounded_to_it():
    with pytest.raises(
        GapfillError, match="lambda=1000001 is outside the limits 0 to 1000000"
    ):
        check_range("lambda", 1_000_001, 0, 1e6)
