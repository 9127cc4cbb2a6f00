"""Run a tool with ever less room in its mapset: small_disk.py MAPSET FOLDER COMMAND...

It needs a mount namespace of its own, and fails if a run changes the mapset without
leaving all that it leaves on a large disk. FOLDER/tightest gets the mapset of the
tightest run that succeeded. GAPFILL_DISK_STEPS is the number of blocks below that which
are tried one by one.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

BLOCK = 4096
mapset, folder, command = Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3:]
original = shutil.copytree(mapset, folder / "original")


def sizes():
    """Histories hold a process number, whose length may vary."""
    files = (
        path for path in mapset.rglob("*") if path.is_file() and path.name != "VAR"
    )
    return {
        path: path.stat().st_size > 0 if "hist" in path.parts else path.stat().st_size
        for path in files
    }


def succeeds(blocks, whole=None):
    subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=4m", "tmpfs", mapset], check=True
    )
    shutil.copytree(original, mapset, dirs_exist_ok=True)
    (mapset / "ballast").write_bytes(
        bytes(shutil.disk_usage(mapset).free - blocks * BLOCK)
    )
    before = {path: path.read_bytes() for path in sizes()}
    process = subprocess.run(command, capture_output=True, text=True, check=False)
    if process.returncode:
        assert process.stderr.splitlines()[-1].startswith("ERROR"), (
            blocks,
            process.stderr,
        )
        assert "Traceback" not in process.stderr, (blocks, process.stderr)
        assert {path: path.read_bytes() for path in sizes()} == before, blocks
        result = None
    else:
        (mapset / "ballast").unlink()
        result = sizes()
        assert result == (whole or result), (
            blocks,
            set(result.items()) ^ set(whole.items()),
        )
        shutil.rmtree(folder / "tightest", ignore_errors=True)
        shutil.copytree(mapset, folder / "tightest")
    subprocess.run(["umount", mapset], check=True)
    return result


too_few, enough = 0, 128
whole = succeeds(enough)
assert whole
while enough - too_few > 1:
    middle = (too_few + enough) // 2
    too_few, enough = (too_few, middle) if succeeds(middle, whole) else (middle, enough)
for blocks in range(too_few)[::-1][: int(os.environ.get("GAPFILL_DISK_STEPS", "1"))]:
    succeeds(blocks, whole)
