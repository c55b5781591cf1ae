#!/bin/sh
# Run at every start, before the controller: installs the card's software if it is new, and
# applies the card's settings. What it says goes to last-start.txt.
set -u
here=$(dirname "$0")
prefix=${BNM_PREFIX:-/opt/bounomodes}
# Written only after a whole install, so one that was cut short is begun again.
installed=$prefix/from-card.sha256
log=$here/../last-start.txt

exec >"$log" 2>&1
trap 'sync "$log"' EXIT
echo "The last start of Bounomodes. The Pi writes this file anew each time that it is switched on."

if [ -x "$prefix/bin/bnm" ] && cmp -s "$here/SHA256SUMS" "$installed"; then
    "$prefix/bin/bnm" install --at-boot
    exit
fi
echo "Installing the card's software. This takes some minutes, and is repeated if it is cut short."
sync "$log"
if sh "$here/install.sh" --at-boot; then
    cp "$here/SHA256SUMS" "$installed" && sync "$installed"
elif [ -x "$prefix/bin/bnm" ]; then
    echo "The install failed. The software that was there before is still in use."
    "$prefix/bin/bnm" install
else
    echo "The install failed. Mend the cause above, or run bnm card again."
    exit 1
fi
