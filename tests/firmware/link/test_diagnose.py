import pytest

from bounomodes.link.diagnose import diagnose

PI_4, PI_5 = "Raspberry Pi 4 Model B Rev 1.4", "Raspberry Pi 5 Model B Rev 1.0"
ON, ON_5, CONSOLE = "enable_uart=1", "dtparam=uart0=on", "console=serial0,115200"


def pi(root, model=None, config="# stock", cmdline="", ports=(), booted_with=""):
    """A running Pi, whose first port is serial0, or with no model a mounted card."""
    files = {
        "boot/firmware/config.txt": config,
        "boot/firmware/cmdline.txt": f"{cmdline} console=tty1 rootwait",
        **({"proc/device-tree/model": f"{model}\0", "proc/cmdline": booted_with} if model else {}),
        **{f"dev/{port}": "" for port in ports},
    }
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    if ports:
        (root / "dev/serial0").symlink_to(ports[0])
    return root


@pytest.mark.parametrize(
    ("board", "device", "fixes"),
    [
        ((PI_4, ON, "", ["ttyS0"]), "serial0", []),
        ((PI_4, "dtoverlay=disable-bt", "", ["ttyAMA0"]), "ttyAMA0,57600", []),
        ((PI_4, "# stock", CONSOLE), "serial0", [f"add {ON}", f"remove {CONSOLE}"]),
        ((PI_4, ON, "console=ttyS0", ["ttyS0"]), "serial0", ["remove console=ttyS0"]),
        ((PI_4, ON, "", ["ttyS0"], "console=ttyS0,115200"), "serial0", ["UART: reboot"]),
        ((PI_4, ON, "", ["ttyS0", "ttyAMA0"]), "ttyAMA0", ['link.url = "/dev/serial0"']),
        ((PI_4, "[pi5]\ndtoverlay=disable-bt", "", ["ttyS0"]), "serial0", []),
        ((PI_4, "# stock", CONSOLE), "ttyACM0", []),
        ((PI_5, "# stock", "", ["ttyAMA10"]), "serial0", ['"/dev/ttyAMA0"', f"add {ON_5}"]),
        ((PI_5, ON_5, CONSOLE, ["ttyAMA10", "ttyAMA0"]), "ttyAMA0", []),
        ((PI_5, ON_5, CONSOLE, ["ttyAMA0"]), "serial0", [f"remove {CONSOLE}"]),
        ((None, f"#{ON}\n[cm4]\n{ON}", CONSOLE), "serial0", [f"add {ON}", f"remove {CONSOLE}"]),
        ((None, f"[cm4]\r\n[all]\r\n{ON}\r\n"), "serial0", []),
        ((None, ON_5), "serial0", ['"/dev/ttyAMA0"']),
    ],
)
def test_each_problem_names_its_fix(tmp_path, board, device, fixes):
    problems = diagnose(pi(tmp_path, *board), f"/dev/{device}")
    assert len(problems) == len(fixes), problems
    assert all(fix in problem for fix, problem in zip(fixes, problems, strict=True)), problems


def test_a_login_prompt(tmp_path):
    wants = pi(tmp_path, None, ON) / "etc/systemd/system/getty.target.wants"
    wants.mkdir(parents=True)
    (wants / "serial-getty@ttyS0.service").symlink_to("serial-getty@.service")
    assert "disable --now serial-getty@ttyS0" in diagnose(tmp_path, "/dev/serial0")[0]


@pytest.mark.parametrize(("elf_class", "problems"), [(b"\1", 1), (b"\2", 0)])
def test_off_a_pi_only_a_32_bit_os_is_a_problem(tmp_path, elf_class, problems):
    (tmp_path / "usr/bin").mkdir(parents=True)
    (tmp_path / "usr/bin/env").write_bytes(b"\x7fELF" + elf_class)
    assert ["32-bit" in text for text in diagnose(tmp_path, "/dev/serial0")] == [True] * problems
