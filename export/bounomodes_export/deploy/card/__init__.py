"""Prepares the boot partition of a Raspberry Pi OS card, so that the Pi installs itself."""

import os
import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path

from msgspec.structs import replace

from bounomodes.commands.init import mission_text
from bounomodes.errors import InputError
from bounomodes.files import read_text, write_whole
from bounomodes.mission import (
    CARD_ID_FILE,
    DEFAULT_COMPANION_ID,
    Mission,
    load_mission,
    named_companion_id,
    with_companion_id,
)
from bounomodes.places import CARD, CARD_SOFTWARE, JOURNALS
from bounomodes.service import companion_id, hotspot
from bounomodes_export.deploy import bundle, pi_os
from bounomodes_export.deploy.bundle import Say
from bounomodes_export.deploy.card import boot_partition, contents
from bounomodes_export.deploy.card.boot_partition import CMDLINE, CONFIG, MAX_SETTINGS_BYTES
from bounomodes_export.deploy.card.login import Login, login_files
from bounomodes_export.deploy.card.mission_files import MISSION, gather_mission
from bounomodes_export.deploy.card.parameters import STICKS_CAUTION, parameter_files
from bounomodes_export.deploy.card.trial import try_mission
from bounomodes_export.deploy.card.user_data import USER_DATA, UserData


@dataclass(frozen=True)
class CardOptions:
    """What the user asked for. Where one is None, the card stays as it is."""

    mission_file: Path | None = None
    hotspot: bool | None = None
    country: str | None = None
    serial_port: int | None = None
    python: str | None = None
    bundle_file: Path | None = None
    login: Login | None = None


def prepare_card(
    boot: Path, options: CardOptions, say: Say, image_free_bytes: int | None = None
) -> list[str]:
    """Set up a boot partition. Everything is checked and fetched before it is touched.

    Returns the mission's files that could not be tried on this computer.

    With `image_free_bytes`, `boot` stands for the partition of an image, from which many cards
    may be written.
    """
    boot_partition.check_boot_partition(boot)
    folder, python = boot / CARD.name, options.python or boot_partition.python_of(boot)
    config, cmdline = (read_text(boot / name, MAX_SETTINGS_BYTES) for name in (CONFIG, CMDLINE))
    record = contents.read_record(folder)
    record.serial_port = options.serial_port or record.serial_port
    shared, user_data = image_free_bytes is not None, UserData(boot)
    wifi = _hotspot(folder, options, cmdline, shared)
    settings, notes = login_files(boot, cmdline, user_data, options.login)
    notes += user_data.notes
    with tempfile.TemporaryDirectory(prefix="bnm-card-") as scratch:
        new, tree = Path(scratch, "new"), Path(scratch, "bundle")
        notes += _gather(new, folder, options.mission_file)
        replacing = contents.will_hold(MISSION, new, folder, record)
        mission = load_mission(new / MISSION) if replacing else _own_mission(folder)
        from_desk = bool(options.mission_file and replacing)
        said, untried = _try_card(Path(scratch, "trial"), new, folder, record, from_desk)
        notes += [note for note in said if note not in notes]
        on_header = any(map(boot_partition.is_on_header, (mission.link.url, mission.sensor.url)))
        if on_header and (text := user_data.with_free_uart()):
            settings[USER_DATA] = text
            notes.append("Imager's serial console is left off, since the mission uses its pins")
        _get_bundle(tree, python, options.bundle_file, say)
        named_id = named_companion_id((new if replacing else folder) / MISSION)
        own_id = _own_id(folder, tree, named_id, mission, shared, notes)
        mission = with_companion_id(mission, own_id or DEFAULT_COMPANION_ID)
        for name, text in parameter_files(mission, record.serial_port, bool(own_id)).items():
            (new / name).parent.mkdir(exist_ok=True)
            (new / name).write_text(text, encoding="ascii", newline="\n")
        contents.add_scripts(tree)
        contents.check_room(boot, folder / CARD_SOFTWARE.name, [new, tree], image_free_bytes)

        write_whole(folder / CARD_ID_FILE, companion_id.file_text(own_id).encode())
        contents.update_software(tree, folder / CARD_SOFTWARE.name)
        notes += _update_files(new, folder, record, from_desk)
    if own_id:  # even in a file that is kept as it was edited
        for file, text in companion_id.corrected_parameters(folder, own_id):
            write_whole(folder / file, text.encode())
    contents.write_record(folder, record)
    _write_hotspot(folder / hotspot.FILE, wifi)
    # A console that the user has put back stays, if the mission has no use for its pins.
    free_uart = boot_partition.UART_MARK not in config or on_header
    country = wifi.country if wifi else None
    settings[CONFIG] = boot_partition.config_with_uart(config, on_header)
    settings[CMDLINE] = boot_partition.cmdline_with_hook(cmdline, free_uart, country)
    for name, text in settings.items():
        write_whole(boot / name, text.encode())
    for line in (*(f"Note: {note}" for note in notes), *_summary(mission, own_id, wifi, record)):
        say(line)
    return untried


def _update_files(
    new: Path, folder: Path, record: contents.CardRecord, from_desk: bool
) -> list[str]:
    notes = contents.remove_outdated(new, folder, record) if from_desk else []
    return notes + contents.update_user_files(new, folder, record)


def _try_card(
    copy: Path, new: Path, folder: Path, record: contents.CardRecord, from_desk: bool
) -> tuple[list[str], list[str]]:
    """Update a copy of the card and try that, since files that were edited on the card stay."""
    if folder.is_dir():
        software = shutil.ignore_patterns(CARD_SOFTWARE.name)
        shutil.copytree(folder, copy, ignore=software, copy_function=shutil.copyfile)
    _update_files(new, copy, replace(record, written=dict(record.written)), from_desk)
    try:
        return try_mission(copy / MISSION)
    except InputError as error:
        shown = "" if from_desk else f"{folder}{os.sep}"
        raise InputError(str(error).replace(f"{copy}{os.sep}", shown)) from None


def _gather(new: Path, folder: Path, mission_file: Path | None) -> list[str]:
    new.mkdir()
    # Named on the card itself, it is in place already.
    if mission_file and mission_file.resolve() != (folder / MISSION).resolve():
        return gather_mission(mission_file, new)
    if not (folder / MISSION).exists():
        text = mission_text(folder=JOURNALS.as_posix())
        (new / MISSION).write_text(text, encoding="utf-8", newline="\n")
    return []


def _own_mission(folder: Path) -> Mission:
    try:
        return load_mission(folder / MISSION)
    except InputError as error:
        raise InputError(f"{error}; mend this file on the card, or delete it") from None


def _own_id(
    folder: Path, tree: Path, named: int | None, mission: Mission, shared: bool, notes: list[str]
) -> int | None:
    """The Pi's `link.companion_id`, or None if each card of an image is to draw its own."""
    written = any((folder / name).exists() for name in (CARD_ID_FILE, CARD_SOFTWARE.name))
    kept = companion_id.kept_id(folder) if written and not shared else None
    if named:
        number = named
        notes.append(
            f"the mission names link.companion_id, so every card with it is {named}; "
            "if aircraft share a radio, delete that line before you write the next card"
        )
    elif not bundle.has_module(tree, companion_id.__name__):
        number = DEFAULT_COMPANION_ID
        notes.append(f"the bundle is from a release in which every card's id is {number}")
    elif shared:
        return None
    else:
        number = kept or companion_id.draw(mission.link.system_id)
    if kept not in (None, number):
        notes.append(f"the Pi's id was {kept}, so load the autopilot's parameters again")
    return number


def _get_bundle(tree: Path, python: str | None, archive: Path | None, say: Say) -> None:
    if archive:
        made_for = bundle.unpack_bundle(archive, tree)
        if python not in (None, made_for):
            raise InputError(
                f"{archive}: is for Python {made_for}, and the card has {python}; "
                f"make one with bnm bundle --python {python}"
            )
        return
    if python is None:
        fix = f"for {pi_os.BOOKWORM.name}, add --python {pi_os.BOOKWORM.python}"
        say(f"Note: the card does not show its release; {fix}")
    python = python or pi_os.DEFAULT.python
    say(f"Fetching the software for {pi_os.BY_PYTHON[python].name} (Python {python})")
    bundle.fill_bundle(tree, python, None, None, say)


def _hotspot(
    folder: Path, options: CardOptions, cmdline: str, shared: bool
) -> hotspot.Hotspot | None:
    file = folder / hotspot.FILE
    if options.hotspot is False or not (options.hotspot or file.exists()):
        if options.country:
            raise InputError("--country: is for a hotspot; give --hotspot too")
        return None
    present = hotspot.read_hotspot(file) if file.exists() else None
    country = options.country or (present and present.country) or boot_partition.country_in(cmdline)
    if not country:
        raise InputError("--hotspot: needs the Wi-Fi country where you fly, such as --country US")
    wifi = replace(
        present or hotspot.Hotspot(""), country=hotspot.country_code(country, "--country")
    )
    return replace(wifi, name="", passphrase="") if shared else wifi.with_own_secret()


def _write_hotspot(file: Path, wifi: hotspot.Hotspot | None) -> None:
    if wifi is None:
        file.unlink(missing_ok=True)
    elif not file.exists() or hotspot.read_hotspot(file) != wifi:
        write_whole(file, wifi.text().encode())


def _summary(
    mission: Mission, own_id: int | None, wifi: hotspot.Hotspot | None, record: contents.CardRecord
) -> list[str]:
    lines = [
        f"The mission is {CARD.name}/{MISSION}.",
        f"Load the autopilot's parameters, for SERIAL{record.serial_port}, from "
        f"{CARD.name}/autopilot.",
    ]
    if own_id is None:
        lines.append("Take them from each card after its first start, when its Pi draws its id.")
    elif mission.safety.require_companion_failsafe:
        lines.append(companion_id.announcement(own_id))
    if mission.safety.require_companion_failsafe:
        lines.append(STICKS_CAUTION)
    if not mission.link.url.startswith("/dev/"):
        lines.append(f"Note: link.url is {mission.link.url}; the Pi's own UART is /dev/serial0")
    if wifi and wifi.passphrase:
        lines.append(f"Join the Wi-Fi {wifi.name} with the passphrase {wifi.passphrase}")
        lines.append(f"and open http://{hotspot.ADDRESS}")
    elif wifi:
        lines.append(f"Each Pi writes its own Wi-Fi passphrase to {CARD.name}/{hotspot.FILE}")
    return lines + [hotspot.ANDROID_ADVICE] * bool(wifi)
