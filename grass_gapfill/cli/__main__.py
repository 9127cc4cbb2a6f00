"""`python -m grass_gapfill.cli`"""

import sys

from grass_gapfill.cli.main import main

sys.exit(main())
