#!/bin/sh
# Test the kernels with the distribution's numba and NumPy: oldest-numba.sh ENVIRONMENT
set -eu
cd "$(dirname "$0")/.."
PACKAGES="python3-dateutil python3-numba python3-scipy python3-threadpoolctl" VENV_OPTIONS=--system-site-packages \
    REQUIREMENTS=dev/requirements-numba.txt dev/setup.sh "$1"
"$1/bin/python3" -c 'import numba; print("numba", numba.__version__)'
"$1/bin/python3" -m pytest -q testsuite/numerics testsuite/methods/test_kriging.py
