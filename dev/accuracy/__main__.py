"""Print the table of errors: python3 -m dev.accuracy, with ARCHIVE for a folder."""

import sys

from dev.accuracy import sources, table
from grass_gapfill import GapfillError

try:
    for line in table.lines(*sources.chosen()):
        print(line, flush=True)
except GapfillError as error:
    sys.exit(f"accuracy: {error}")
