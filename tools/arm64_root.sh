#!/bin/sh
# Unpack Debian's arm64 Python into ROOT, and write ROOT/emulated/python3, which runs it under
# qemu-user as a Cortex-A53: the core of the Pi 3 and Zero 2 W, the oldest that we support.
#
#   tools/arm64_root.sh SUITE ROOT       (DEBIAN_MIRROR overrides apt's mirror)
#
# Nothing is chrooted or registered with the kernel, so it also works in a container.
set -eu
suite=$1
root=$(realpath -m "$2")

for tool in debootstrap dpkg-deb qemu-aarch64-static; do
    PATH=$PATH:/usr/sbin command -v $tool >/dev/null ||
        { echo "$tool is missing: apt install debootstrap qemu-user-static" >&2; exit 1; }
done
# shellcheck disable=SC2016  # apt expands it
mirror=${DEBIAN_MIRROR:-$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | head -n 1)}

PATH=$PATH:/usr/sbin debootstrap --download-only --arch=arm64 --variant=minbase \
    --include=python3,python3-venv "$suite" "$root" ${mirror:+"$mirror"}

# Debian expects /bin, /lib and /sbin to be links into /usr.
for folder in bin lib sbin; do
    mkdir -p "$root/usr/$folder"
    ln -sfn "usr/$folder" "$root/$folder"
done
for package in "$root"/var/cache/apt/archives/*.deb; do
    dpkg-deb --fsys-tarfile "$package" | tar -x --keep-directory-symlink -C "$root"
done

# onnxruntime crashes on import if it finds the host's x86 cpuinfo.
mkdir -p "$root/proc" "$root/emulated"
for core in $(seq 0 $(($(nproc --all) - 1))); do
    printf 'processor\t: %d\nBogoMIPS\t: 38.40\nFeatures\t: fp asimd evtstrm crc32 cpuid\n' "$core"
    printf 'CPU implementer\t: 0x41\nCPU architecture: 8\nCPU variant\t: 0x0\n'
    printf 'CPU part\t: 0xd03\nCPU revision\t: 4\n\n'
done >"$root/proc/cpuinfo"

# -0 makes this script Python's sys.executable, so that child processes are emulated too.
cat >"$root/emulated/python3" <<WRAPPER
#!/bin/sh
export PYTHONHOME='$root/usr'
exec qemu-aarch64-static -cpu cortex-a53 -L '$root' -0 "\$0" '$root/usr/bin/python3' "\$@"
WRAPPER
chmod +x "$root/emulated/python3"
"$root/emulated/python3" -c 'import platform as p; print("Python", p.python_version(), "on", p.machine())'
