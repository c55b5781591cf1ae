#!/bin/sh
# Run by systemd once after each `bnm card`, because cmdline.txt says so. It hands over to a
# service, and only then takes itself off the command line. So a power cut merely repeats it.
set -eu
here=$(dirname "$0")
unit=bounomodes-card.service
units=${BNM_ROOT:-}/etc/systemd/system

# A controller that was installed by hand does not yet wait for the card's service. It must not
# say that it is ready with the earlier mission, while its software is being replaced.
if [ -e "$units/bounomodes.service" ] && [ ! -e "$units/multi-user.target.wants/$unit" ]; then
    systemctl stop bounomodes.service || true
fi

mkdir -p "$units/multi-user.target.wants"
install -m 644 "$here/$unit" "$units/.$unit.new"
sync "$units/.$unit.new"
mv "$units/.$unit.new" "$units/$unit"
ln -sfn "../$unit" "$units/multi-user.target.wants/$unit"
sync -f "$units"

# Spaces are written over the words, so that no moment finds the Pi without this file.
/usr/bin/python3 - "$here/../../cmdline.txt" <<'PYTHON'
import os, sys
with open(sys.argv[1], "r+b") as file:
    words = file.read().split(b" ")
    ours = rb"@WORDS@".split()
    file.seek(0)
    file.write(b" ".join(b" " * len(w) if w.strip() in ours else w for w in words))
    file.flush()
    os.fsync(file.fileno())
PYTHON

systemctl daemon-reload
systemctl start --no-block "$unit"
