#!/bin/sh
# Build the bundle, install it with an emulated Pi's Python, and fly a short survey from it.
# The autopilot and the sensor run on this computer.
#
#   tools/emulated_flight.sh VENV_BIN ARM64_ROOT WORK_FOLDER
set -eu
project=$(dirname "$(dirname "$(realpath "$0")")")
bin=$(realpath "$1")
root=$(realpath "$2")
mkdir -p "$3"
cd "$3"
rm -rf bundle card run

version=$("$root/emulated/python3" -c 'import sys; print("%d.%d" % sys.version_info[:2])')
archive=$("$bin/bnm" bundle --python "$version" --out bundle --constraints "$project/constraints.txt")
tar -x -f "$archive" -C bundle

mkdir -p card/etc
BNM_PREFIX=$PWD/card/opt/bounomodes BNM_PYTHON=$root/emulated/python3 \
    "${archive%.tar}/install.sh" --root card

cat >mission.toml <<MISSION
[field]
boundary = "$project/sim/bounomodes_sim/example/field.geojson"
[flight]
budget_s = 400
MISSION
"$bin/bnm" sitl mission.toml --controller "'$PWD/card/opt/bounomodes/bin/bnm'" --speedup 2 --out run

"$bin/python" - <<'CHECK'
import json
from pathlib import Path

figures = json.loads(Path("run/truth-001.json").read_text())
checks = {
    "landed at home": figures["landed_from_home_m"] < 3,
    "kept to its budget": figures["flight_s"] <= 400,
    "stayed in the field": figures["outside_field_m"] == 0,
    "inspected with the policy": "inspect" in figures["seconds_per_cell"],
}
for name, passed in checks.items():
    print("ok    " if passed else "FAILED", name)
raise SystemExit(not all(checks.values()))
CHECK
