#!/bin/sh
# Install what the demo and the tests need, on Debian or Ubuntu: setup.sh ENVIRONMENT
# GRASS comes from the distribution; Python packages go into the folder ENVIRONMENT.
set -eu
environment=$1
requirements=${REQUIREMENTS:-$(dirname "$0")/requirements.txt}

missing=
command -v grass >/dev/null || missing="grass-core grass-dev"
[ -n "$missing" ] || [ -d "$(grass --config path)/include/Make" ] || missing=grass-dev
command -v gdalwarp >/dev/null || missing="$missing gdal-bin"
# g.extension insists on these, whatever it installs from.
command -v gcc >/dev/null || missing="$missing gcc"
command -v git >/dev/null || missing="$missing git"
command -v svn >/dev/null || missing="$missing subversion"
/usr/bin/python3 -c "import ensurepip" 2>/dev/null || missing="$missing python3-venv"
for package in ${PACKAGES:-}; do
    dpkg -s "$package" >/dev/null 2>&1 || missing="$missing $package"
done
if [ -n "$missing" ]; then
    echo "Installing with apt-get, which can take minutes: $missing"
    sudo=$([ "$(id -u)" = 0 ] || echo sudo)
    $sudo apt-get update -qq
    # shellcheck disable=SC2086
    $sudo env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends ca-certificates $missing >/dev/null
fi

if ! cmp -s "$requirements" "$environment/requirements.txt"; then
    echo "Installing into $environment:" $(grep -v '^#' "$requirements")
    # shellcheck disable=SC2086
    /usr/bin/python3 -m venv ${VENV_OPTIONS:-} "$environment"
    "$environment/bin/python3" -m pip install --quiet --requirement "$requirements"
    cp "$requirements" "$environment/requirements.txt"
fi
