"""What commands cost. Needs Linux."""

import resource
import subprocess
import sys
import time
from typing import NamedTuple

import psutil

from dev.maps import Maps


class Cost(NamedTuple):
    seconds: float
    processor_seconds: float
    megabytes: float
    """The peak of all processes together."""


def seconds_of(maps: Maps, *commands: list[str]) -> float:
    start = time.perf_counter()
    for command in commands:
        subprocess.run(command, env=maps.env, stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - start


def measure(maps: Maps, *commands: list[str]) -> Cost:
    peak, start, used = 0, time.perf_counter(), _used()
    for command in commands:
        process = psutil.Popen(command, env=maps.env, stdout=subprocess.DEVNULL)
        while process.poll() is None:
            try:
                family = [process, *process.children(recursive=True)]
                peak = max(
                    peak, sum(member.memory_full_info().pss for member in family)
                )
            except psutil.Error:
                continue
            time.sleep(0.1)
        if process.returncode:
            sys.exit(f"{command[0]} failed")
    return Cost(time.perf_counter() - start, _used() - used, peak / 2**20)


def _used() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
