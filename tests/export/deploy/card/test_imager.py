"""What Imager's settings do to a card at its first start, and a login where it left none."""

import subprocess

import pytest
import yaml

from bounomodes.errors import InputError
from bounomodes_export.deploy.card.login import sha512_crypt
from tests.support.cards import CMDLINES, ROOT, bnm_card, boot_partition, contents, desk_mission
from tests.support.programs import needing

OPENSSL, has_openssl = needing("openssl")
HEAD = '#cloud-config\nhostname: pré\nuser:\n  name: ann\n  passwd: "$y$j9T$a"\n\n'
INTERFACES = "rpi:\n  interfaces:\n    i2c: true\n"
TAIL = "# mine\nruncmd:\n  - [ systemctl, enable, --now, ssh ]\n"
TYPED = "two: wörds\n" * 2


def both(console, hardware):
    return f"    serial:\n      console: {console}\n      hardware: {hardware}\n"


@pytest.mark.parametrize(
    "serial",
    [
        "    serial: true\n",
        both("true", "true"),
        both("true", "false"),
        "    serial: false  # which switches the UART off\n",
        "    'serial' : {console: yes}\n",
        "    serial:\n",
    ],
)
def test_cloud_init_is_left_no_serial_console_to_put_back(boot, serial):
    file = boot / "user-data"
    file.write_text(HEAD + INTERFACES + serial + TAIL)
    expected = yaml.safe_load(file.read_text())
    expected["rpi"]["interfaces"]["serial"] = {"console": False, "hardware": True}
    assert "serial console is left off" in bnm_card(boot)
    assert yaml.safe_load(file.read_text()) == expected
    assert file.read_text().startswith(HEAD + INTERFACES)
    assert file.read_text().endswith(TAIL)
    assert "serial console" not in bnm_card(boot)


@pytest.mark.parametrize(
    ("serial", "url"),
    [("", "serial0"), (both("false", "true"), "serial0"), (both("true", "true"), "ttyACM0")],
)
def test_settings_that_do_no_harm_are_not_touched(boot, tmp_path, serial, url):
    (boot / "user-data").write_text(HEAD + INTERFACES + serial, newline="\r\n")
    before = (boot / "user-data").read_bytes()
    bnm_card(boot, "--mission", desk_mission(tmp_path / "desk", f'[link]\nurl = "/dev/{url}"'))
    assert (boot / "user-data").read_bytes() == before


def test_settings_that_the_pi_cannot_read_are_named(boot):
    (boot / "user-data").write_text(HEAD + "\tssh_pwauth: true\n")
    output = bnm_card(boot)
    assert "user-data is not valid YAML at line 7" in output
    assert "will have no login" in output


def test_a_card_on_which_cloud_init_has_had_its_way_is_mended(boot):
    bnm_card(boot)
    config = (boot / "config.txt").read_text()
    subprocess.run(["sed", "-i", "/dtparam=uart0.*/d", boot / "config.txt"], check=True)
    (boot / "cmdline.txt").write_text(CMDLINES["trixie"])
    bnm_card(boot)
    assert (boot / "config.txt").read_text() == config
    assert "console=serial0" not in (boot / "cmdline.txt").read_text()


@pytest.mark.parametrize(
    ("release", "name", "text", "told"),
    [
        ("trixie", "user-data", "#cloud-config\n#users:\n#- name: robot\n", True),
        ("trixie", "user-data", HEAD, False),
        ("trixie", "userconf.txt", "ann:$6$a", False),
        ("trixie", "cmdline.txt", ROOT, False),  # it has been started, so there is no telling
        ("bookworm", "firstrun.sh", "rfkill unblock wifi", True),
        ("bookworm", "firstrun.sh", "/usr/lib/userconf-pi/userconf 'ann' '$5$a'", False),
    ],
)
def test_a_pi_that_will_have_no_login_is_told_of(tmp_path, release, name, text, told):
    boot = boot_partition(tmp_path / "bootfs", release)
    (boot / name).write_text(text)
    assert ("will have no login" in bnm_card(boot)) == told
    assert not (boot / "ssh").exists()


@has_openssl
def test_a_login_is_left_as_the_system_reads_it_and_its_password_nowhere(boot):
    output = bnm_card(boot, "--login", "ann", typed=TYPED)
    name, hashed = (boot / "userconf.txt").read_text().split(":")
    words = [OPENSSL, "passwd", "-6", "-salt", hashed[3:].rpartition("$")[0], "two: wörds"]
    assert (name, hashed) == ("ann", subprocess.check_output(words, text=True))
    assert (boot / "ssh").exists()
    assert "no login" not in output
    assert "wörds".encode() not in output.encode() + b"".join(contents(boot).values())


@has_openssl
def test_a_password_that_is_longer_than_a_digest():
    words = [OPENSSL, "passwd", "-6", "-salt", "rounds=200000$abc", "a1" * 45]
    assert sha512_crypt("a1" * 45, "abc") == subprocess.check_output(words, text=True).strip()


@pytest.mark.parametrize(
    ("name", "typed", "user_data", "cause"),
    [
        ("ann:x", TYPED, "", "lower-case letters"),
        ("bounomodes", TYPED, "", "its own use"),
        ("ann", "short\nshort\n", "", "8 to 100 characters"),
        ("bob", TYPED, HEAD, "a login from Imager already"),
    ],
)
def test_a_login_that_would_not_work_is_refused(boot, name, typed, user_data, cause):
    (boot / "user-data").write_text(user_data)
    before = contents(boot)
    with pytest.raises(InputError, match=cause):
        bnm_card(boot, "--login", name, typed=typed)
    assert contents(boot) == before
