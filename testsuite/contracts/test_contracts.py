"""The datasets of GRASS can be met only from within a session, so all contracts run in
one.
"""

import sys
from pathlib import Path


def test_every_archive_and_sink_keeps_its_contract(grass):
    contracts = Path(__file__).with_name("contracts.py")
    command = (
        sys.executable,
        "-B",
        "-m",
        "pytest",
        "-q",
        "-p",
        "no:cacheprovider",
        str(contracts),
    )
    process = grass.attempt(*command)
    assert process.returncode == 0, process.stdout
    assert "24 passed" in process.stdout
