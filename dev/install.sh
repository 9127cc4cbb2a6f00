#!/bin/sh
# Install the suite with g.extension into a private addon folder: install.sh SOURCE FOLDER
# Needs no network. Not for a user's own addon folder: it hides the official addons there.
set -eu
source=$1
export GRASS_ADDON_BASE="$2"
mkdir -p "$GRASS_ADDON_BASE"
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# After installing, GRASS 8.2 reads an index of the official addons, and 8.4 their repository.
echo '{"tree": []}' >"$GRASS_ADDON_BASE/addons_paths.json"
git init --quiet --initial-branch=grass8 "$scratch/official"
git -C "$scratch/official" -c user.name=none -c user.email=none@invalid \
    commit --quiet --allow-empty --message=empty
export GIT_CONFIG_COUNT=2
export GIT_CONFIG_KEY_0="url.$scratch/official/.insteadOf"
export GIT_CONFIG_VALUE_0=https://github.com/OSGeo/grass-addons/
export GIT_CONFIG_KEY_1="url.$scratch/official.insteadOf"
export GIT_CONFIG_VALUE_1=https://github.com/OSGeo/grass-addons.git

grass -c XY -e "$scratch/project" >"$scratch/log" 2>&1 &&
    grass "$scratch/project/PERMANENT" --exec g.extension extension=r.gapfill \
        url="$source" prefix="$GRASS_ADDON_BASE" >"$scratch/log" 2>&1 &&
    [ -x "$GRASS_ADDON_BASE/scripts/r.gapfill" ] || { cat "$scratch/log" >&2; exit 1; }
