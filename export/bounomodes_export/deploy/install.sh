#!/bin/sh
# Install Bounomodes from this folder, with no network:  sudo ./install.sh
#
# Arguments go to `bnm install`. BNM_PREFIX moves the software; BNM_PYTHON picks the interpreter.
set -eu
umask 022
here=$(dirname "$(realpath "$0")")
prefix=$(realpath -m "${BNM_PREFIX:-/opt/bounomodes}")
python=${BNM_PYTHON:-/usr/bin/python3}

fail() {
    echo "install.sh: $1" >&2
    exit 2
}

# The size of a pointer, since a 32-bit OS may run on a 64-bit kernel.
found=$("$python" -c '
import platform, struct, sys
print(platform.machine(), 8 * struct.calcsize("P"), "%d.%d" % sys.version_info[:2])')
case $found in
"aarch64 64 @PYTHON@") ;;
"aarch64 64 "*) fail "this bundle is for Python @PYTHON@; make one with bnm bundle --python ${found##* }" ;;
*) fail "this bundle needs 64-bit Raspberry Pi OS; found machine, bits and Python: $found" ;;
esac
(cd "$here" && sha256sum --check --quiet SHA256SUMS) || fail "the bundle is damaged; copy it again"
{ mkdir -p "${prefix%/*}" && [ -w "${prefix%/*}" ]; } 2>/dev/null ||
    fail "cannot write to ${prefix%/*}; use sudo"

# It is built aside and moved into place whole, so that a power cut leaves no half of it.
new=$prefix.new old=$prefix.old
if [ ! -e "$prefix" ] && [ -e "$old" ]; then mv "$old" "$prefix"; fi
rm -rf "$new" "$old"
echo "Installing into $prefix"
"$python" -m venv --without-pip "$new"
packages=lib/python@PYTHON@/site-packages
site=$new/$packages
# What the user has added, for a detector of their own, comes along. pip replaces files and never
# writes into them, so links will do.
if [ -d "$prefix/$packages" ]; then cp -al "$prefix/$packages/." "$site"; fi
# A wheel is a zip that Python can run from. Reinstalling picks up a new build of the same version.
pip=$(printf %s "$here"/wheels/pip-*.whl)
"$new/bin/python" "$pip/pip" install --quiet --isolated --no-index \
    --no-cache-dir --disable-pip-version-check --force-reinstall --no-compile "$here"/wheels/*.whl
# The service cannot write bytecode for itself. Skip what it never loads, which is most of the
# time that this takes: pymavlink alone has dozens of dialects.
unused='/dialects/v10/|/dialects/v20/(?!ardupilotmega|__init__)|/(tests|pip|setuptools)/'
unused="$unused|/onnxruntime/(transformers|quantization|tools)/|/pymavlink/(generator|tools)/"
unused="$unused|/scipy/(?!_|ndimage|special)[a-z]+/|/numpy/f2py/"
# A stray file that does not compile in some wheel is no reason to stop.
"$new/bin/python" -W ignore -m compileall -q -x "$unused" "$site" || true

# Where lgpio has no wheel, borrow the one that Raspberry Pi OS ships.
for file in /usr/lib/python3/dist-packages/lgpio.py /usr/lib/python3/dist-packages/_lgpio*.so; do
    if [ -e "$file" ] && [ ! -e "$site/${file##*/}" ]; then ln -sf "$file" "$site/"; fi
done
[ -e "$site/lgpio.py" ] || echo "Note: a gpio: sensor needs python3-lgpio, and then this script again."

# The scripts name the folder that they were made in.
"$new/bin/python" - "$new" "$prefix" <<'PYTHON'
import os, pathlib, sys
new, prefix = map(os.fsencode, sys.argv[1:])
for script in pathlib.Path(sys.argv[1], "bin").iterdir():
    if script.is_file() and not script.is_symlink():
        script.write_bytes(script.read_bytes().replace(new, prefix))
PYTHON
for kept in "$prefix"/* "$prefix"/bin/*; do
    name=${kept#"$prefix"}
    if [ -e "$kept" ] && [ ! -e "$new$name" ]; then cp -al "$kept" "$new$name"; fi
done
sync -f "$new"
if [ -e "$prefix" ]; then mv "$prefix" "$old"; fi
mv "$new" "$prefix"
sync -f "$prefix"
rm -rf "$old"

"$prefix/bin/python" "$prefix/bin/bnm" install "$@"
sync -f "$prefix"
