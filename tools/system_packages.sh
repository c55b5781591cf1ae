#!/usr/bin/env bash
# The tests read the report's layers with GDAL's tools, open pages in Chromium, and check a card's
# image with dosfstools and mtools.
# With the right to, install them. Without, say which tests will be skipped.
set -euo pipefail
missing=()
command -v ogr2ogr >/dev/null || missing+=(gdal-bin)
command -v chromium >/dev/null || command -v chromium-browser >/dev/null || missing+=(chromium)
command -v mcopy >/dev/null || missing+=(mtools)
PATH=$PATH:/usr/sbin command -v mkfs.vfat >/dev/null || missing+=(dosfstools)
[ ${#missing[@]} -eq 0 ] && exit 0
if [ "$(id -u)" -eq 0 ] && command -v apt-get >/dev/null; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends "${missing[@]}" >/dev/null
else
    echo "Some tests need: ${missing[*]}. Outside CI they are skipped." >&2
fi
