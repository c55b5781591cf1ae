"""Boot partitions as Raspberry Pi Imager leaves them, and a bundle that needs no network."""

import gzip
import zipfile
from pathlib import Path

from click.testing import CliRunner

from bounomodes_export.commands.card import command
from bounomodes_export.deploy.bundle import PINS
from tests.support.scenario_driver import FIELD, geojson

ROOT = "root=PARTUUID=1a2b3c4d-02 rootfstype=ext4 fsck.repair=yes rootwait"
IMAGER_SCRIPT = (
    "systemd.run=/boot/firstrun.sh systemd.run_success_action=reboot "
    "systemd.unit=kernel-command-line.target"
)
# Each release's own words, and then those that Imager adds for its settings.
CMDLINES = {
    "bookworm": f"console=serial0,115200 console=tty1 {ROOT} quiet "
    f"init=/usr/lib/raspberrypi-sys-mods/firstboot cfg80211.ieee80211_regdom=NZ {IMAGER_SCRIPT}",
    "trixie": f"console=serial0,115200 console=tty1 {ROOT} resize ds=nocloud;i=rpi-imager-17",
}
CONFIG = "dtparam=audio=on\nauto_initramfs=1\n\n[cm4]\notg_mode=1\n"


def boot_partition(folder, release="trixie"):
    gcc = {"bookworm": 12, "trixie": 14}[release]
    banner = f"Linux version 6.12.47+rpt-rpi-v8 (a@b) (aarch64-linux-gnu-gcc-{gcc} (Debian {gcc}.2"
    folder.mkdir(parents=True)
    # No time stamp: tests compare partitions that were made in different seconds.
    (folder / "kernel8.img").write_bytes(gzip.compress(b"\0" * 1000 + banner.encode(), mtime=0))
    (folder / "cmdline.txt").write_text(CMDLINES[release])
    (folder / "config.txt").write_text(CONFIG)
    (folder / ("firstrun.sh" if release == "bookworm" else "user-data")).write_text("# Imager's")
    return folder


def offline_pip(verb, *arguments, version="1", released=False):
    wheels = Path(arguments[arguments.index("--wheel-dir" if verb == "wheel" else "--dest") + 1])
    wheels.mkdir(parents=True, exist_ok=True)
    if verb == "wheel":
        with zipfile.ZipFile(wheels / f"bounomodes-{version}.whl", "w") as wheel:
            wheel.writestr(zipfile.ZipInfo("bounomodes/places.py"), "")
            if not released:
                wheel.writestr(zipfile.ZipInfo("bounomodes/service/companion_id.py"), "")
                wheel.writestr(zipfile.ZipInfo(PINS), "ours")
    else:
        (wheels / "pip-1.whl").write_text(verb)


def desk_mission(folder, more=""):
    folder.mkdir(exist_ok=True)
    (folder / "north.geojson").write_text(geojson(FIELD))
    (folder / "m.toml").write_text(f'[field]\nboundary = "north.geojson"  # mine\n{more}')
    return folder / "m.toml"


def bnm_card(boot, *words, command=command, typed=None):
    words = [str(word) for word in (boot, *words)]
    done = CliRunner().invoke(command, words, typed, catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.output


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}
