"""cloud-init's `user-data`, in which Imager 2 leaves its settings for Trixie's first start."""

from pathlib import Path

import yaml

from bounomodes.errors import InputError
from bounomodes.files import read_text
from bounomodes_export.deploy.card.boot_partition import MAX_SETTINGS_BYTES

USER_DATA = "user-data"
SERIAL_KEYS = ("rpi", "interfaces", "serial")
UART_ALONE = {"console": "false", "hardware": "true"}
LOGIN_KEYS = ("user", "users", "password", "chpasswd", "ssh_authorized_keys", "ssh_import_id")


class UserData:
    """The settings, and where each is in the text. With no file, or a script, there are none."""

    def __init__(self, boot: Path) -> None:
        file = boot / USER_DATA
        self._text = read_text(file, MAX_SETTINGS_BYTES) if file.is_file() else ""
        self._root: yaml.Node | None = None
        self.notes: list[str] = []
        if self._text.lstrip().lower().startswith("#cloud-config"):
            try:
                self._root = yaml.compose(self._text, yaml.SafeLoader)
            except (yaml.YAMLError, RecursionError) as error:
                mark = getattr(error, "problem_mark", None)
                where = f" at line {mark.line + 1}" if mark else ""
                self.notes.append(f"{USER_DATA} is not valid YAML{where}, so the Pi ignores it")

    @property
    def has_login(self) -> bool:
        return any(_entry(self._root, name) for name in LOGIN_KEYS)

    def with_free_uart(self) -> str | None:
        """The text with the UART on and no console on it, or None if it needs no change.

        Any other choice would have cloud-init undo our changes to cmdline.txt or config.txt.
        """
        serial = self._root
        for name in SERIAL_KEYS:
            if not (entry := _entry(serial, name)):
                return None
            key, serial = entry
        assert serial is not None
        if all(
            (e := _entry(serial, name)) and e[1].value == UART_ALONE[name] for name in UART_ALONE
        ):
            return None
        last = serial
        while isinstance(last, yaml.MappingNode) and not last.flow_style:
            last = last.value[-1][1]  # a block itself ends only at the next key, past any comments
        setting = ", ".join(f"{name}: {value}" for name, value in UART_ALONE.items())
        before, after = self._text[: key.end_mark.index], self._text[last.end_mark.index :]
        if last.end_mark.index < key.end_mark.index:
            raise InputError(f"{USER_DATA}: serial is an alias; write it as {{{setting}}}")
        return f"{before}: {{{setting}}}{after}"


def _entry(node: yaml.Node | None, name: str) -> tuple[yaml.Node, yaml.Node] | None:
    """A mapping's key and its value. Of two with one name, the last counts."""
    entries = node.value if isinstance(node, yaml.MappingNode) else []
    return next(((key, value) for key, value in reversed(entries) if key.value == name), None)
