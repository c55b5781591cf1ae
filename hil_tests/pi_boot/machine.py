"""An emulated arm64 machine that starts from a card's image, as a Pi's firmware would start it."""

import socket
import subprocess
import urllib.error
import urllib.request
from http.client import HTTPException

from bounomodes.service.unit import PAGE_PORT
from bounomodes_sim.sitl import processes

PHONE_PORT = 7000  # of the relay in the base image


class Machine:
    """Its only network is a few ports on this computer's loopback. It can reach nothing itself."""

    def __init__(self, image, folder, link, sensor):
        self.image, self._folder = image, folder
        self._serial_ports = link, sensor
        self._ports = {port: _free_port() for port in (PHONE_PORT, 80, PAGE_PORT)}
        self._qemu = None
        self.starts = 0
        self.more_arguments = []

    def read(self, name):
        """A file on the boot partition, as a laptop would find it. Empty if there is none."""
        words = ["mtype", "-i", f"{self.image}@@8M", f"::{name}"]
        return subprocess.run(words, capture_output=True).stdout

    def write(self, name, data):
        words = ["mcopy", "-o", "-i", f"{self.image}@@8M", "-", f"::{name}"]
        subprocess.run(words, input=data, check=True)

    def switch_on(self):
        self.starts += 1
        for name in ("kernel8.img", "initramfs8"):
            (self._folder / name).write_bytes(self.read(name))
        cmdline = self.read("cmdline.txt").decode().strip().replace("=serial0", "=ttyAMA0")
        forwards = "".join(f",hostfwd=tcp:127.0.0.1:{h}-:{g}" for g, h in self._ports.items())
        console = self._folder / f"console-{self.starts}.log"
        link, sensor = self._serial_ports
        self._qemu = processes.spawn(
            [
                *("qemu-system-aarch64", "-machine", "virt", "-cpu", "cortex-a53"),
                *("-m", "512", "-smp", "2", "-nodefaults", "-display", "none", "-no-reboot"),
                *("-kernel", self._folder / "kernel8.img", "-initrd", self._folder / "initramfs8"),
                *("-append", cmdline, "-drive", f"file={self.image},format=raw,if=virtio"),
                *("-chardev", f"serial,id=link,path={link}", "-serial", "chardev:link"),
                *("-chardev", f"serial,id=sensor,path={sensor}"),
                *("-device", "pci-serial,chardev=sensor", "-device", "virtio-rng-pci"),
                *("-chardev", f"file,id=console,path={console}", "-device", "virtio-serial-pci"),
                *("-device", "virtconsole,chardev=console"),
                *("-netdev", f"user,id=net,restrict=on{forwards}"),
                *("-device", "virtio-net-pci,netdev=net,romfile=", *self.more_arguments),
            ],
            None,
        )

    def follow_restart(self):
        """The firmware reads the card anew when the system restarts itself."""
        if self._qemu and (status := self._qemu.poll()) is not None:
            assert status == 0, "qemu failed"
            self.switch_on()

    def cut_power(self):
        if self._qemu:
            self._qemu.kill()
            self._qemu.wait()
        self._qemu = None

    def get(self, path, port=PHONE_PORT, wait_s=20):
        """The status and the body, or 0 and nothing. By default it is the phone that asks."""
        return _answer_to(self._origin(port) + path, wait_s)

    def put_new(self, path, document):
        """Save a JSON file that does not exist yet, as the page's script on the phone does."""
        origin = self._origin(PHONE_PORT)
        headers = {"Origin": origin, "Content-Type": "application/json", "If-Match": '"none"'}
        request = urllib.request.Request(origin + path, document, headers, method="PUT")
        return _answer_to(request, wait_s=120)

    def _origin(self, port):
        return f"http://127.0.0.1:{self._ports[port]}"


def _answer_to(request, wait_s):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(request, timeout=wait_s) as answer:
            return answer.status, answer.read()
    except urllib.error.HTTPError as error:
        return error.code, error.read()
    except (OSError, HTTPException):
        return 0, b""


def _free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]
