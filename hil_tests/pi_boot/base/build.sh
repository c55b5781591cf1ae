#!/bin/sh
# Build a stand-in for Raspberry Pi OS Lite: Debian arm64, in an image with a Pi's two partitions.
#
#   build.sh SUITE IMAGE       (as root; DEBIAN_MIRROR overrides apt's mirror)
#
# Packages are only unpacked, since configuring them under emulation takes too long. Nothing is
# mounted or chrooted, so it also works in a container.
set -eu
PATH=$PATH:/usr/sbin:/sbin
here=$(dirname "$(realpath "$0")")
suite=$1
image=$(realpath -m "$2")
work=${image%.img}-parts
root=$work/root

for tool in cpio debootstrap depmod mcopy mkfs.vfat qemu-system-aarch64 sfdisk systemd-sysusers; do
    command -v $tool >/dev/null || {
        echo "$tool is missing: apt install cpio debootstrap dosfstools fdisk kmod mtools" \
            "qemu-system-arm systemd" >&2
        exit 1
    }
done
# shellcheck disable=SC2016  # apt expands it
mirror=${DEBIAN_MIRROR:-$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | head -n 1)}
packages=python3,python3-venv,libstdc++6,systemd,systemd-sysv,udev,dbus,kmod,dosfstools,e2fsprogs
packages=$packages,linux-image-arm64,busybox-static,iproute2
packages=$packages,network-manager,wpasupplicant,dnsmasq-base,iw,wireless-regdb
if [ ! -e "$work/downloaded" ]; then
    mkdir -p "$work"
    debootstrap --download-only --arch=arm64 --variant=minbase --include=$packages \
        "$suite" "$work/packages" ${mirror:+"$mirror"} >"$work/debootstrap.log"
    touch "$work/downloaded"
fi

rm -rf "$root" "$work/boot" "$work/initramfs"
# Debian expects /bin, /lib and /sbin to be links into /usr.
for folder in bin lib sbin; do
    mkdir -p "$root/usr/$folder"
    ln -s "usr/$folder" "$root/$folder"
done
for package in "$work"/packages/var/cache/apt/archives/*.deb; do
    dpkg-deb --fsys-tarfile "$package" | tar -x --keep-directory-symlink -C "$root"
done

# What the packages' own scripts would have done, and what Raspberry Pi OS adds.
cp -r "$here/root/." "$root"
cp "$root/usr/share/base-passwd/passwd.master" "$root/etc/passwd"
cp "$root/usr/share/base-passwd/group.master" "$root/etc/group"
cp "$root/usr/share/libc-bin/nsswitch.conf" "$root/etc"
mkdir -p "$root/boot/firmware" "$root/opt" "$root/etc/sysusers.d"
printf 'g %s -\n' gpio i2c spi netdev >"$root/etc/sysusers.d/pi.conf"
systemd-sysusers --root="$root" 2>/dev/null
touch "$root/etc/machine-id"
rm -rf "$root/var/run"
ln -s /run "$root/var/run"
for name in regulatory.db regulatory.db.p7s; do ln -s "$name-debian" "$root/lib/firmware/$name"; done
systemctl --quiet --root="$root" enable NetworkManager phone phone-relay.socket userconfig
systemctl --quiet --root="$root" mask getty@tty1 serial-getty@hvc0 \
    ldconfig systemd-hwdb-update systemd-journal-catalog-update  # which are slow, and not needed
kernel=$(ls "$root/lib/modules")
depmod --basedir "$root" "$kernel"

# The disk and its file system are modules.
mkdir -p "$work/initramfs/modules" "$work/initramfs/dev" "$work/initramfs/root"
cp "$root/bin/busybox" "$here/init" "$work/initramfs"
number=10
modprobe --dirname "$root" --set-version "$kernel" --show-depends --all \
    virtio_pci virtio_blk virtio_console crc32c_generic ext4 |
    awk '$1 == "insmod" && !seen[$2]++ { print $2 }' | while read -r module; do
    xz --decompress --force --stdout "$module" >"$work/initramfs/modules/$((number += 1)).ko"
done

cp -r "$here/boot" "$work/boot"
gzip --fast <"$root/boot/vmlinuz-$kernel" >"$work/boot/kernel8.img"
(cd "$work/initramfs" && find . | cpio --quiet --create --format=newc) | gzip >"$work/boot/initramfs8"

# As pi-gen lays it out: 512 MB of FAT32 in clusters of one sector, from 8 MB on, and then ext4.
draft=$work/image
rm -f "$draft"
truncate --size 2600M "$draft"
printf 'start=16384, size=1048576, type=c\nstart=1064960, type=83\n' | sfdisk --quiet "$draft"
mkfs.vfat -n bootfs -F 32 -s 1 --offset 16384 "$draft" 524288 >/dev/null 2>&1
mcopy -i "$draft@@8M" "$work"/boot/* ::
mke2fs -q -F -t ext4 -L rootfs -d "$root" -E offset=$((1064960 * 512)) "$draft" 2080M
mv "$draft" "$image"
