"""The user's own ArduCopter SITL, on loopback only, stepped a tenth of a second at a time."""

import os
import select
import shutil
import signal
import socket
import tempfile
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from bounomodes.errors import BnmError, InputError
from bounomodes.link.codec import mavlink
from bounomodes_sim.sitl import processes
from bounomodes_sim.sitl.autopilot import (
    HOME_AMSL_M,
    Frames,
    message_id,
    split_frames,
    under_both_names,
)

ENVIRONMENT_VARIABLE = "BNM_ARDUCOPTER"
STEP_TIMEOUT_S = 0.5
# SITL runs on while a busy machine keeps us from pausing it. Any faster, and a hiccup of ours
# would be long enough in its time to trip a failsafe.
MAX_SPEEDUP = 25

# The least that lets a blank SITL arm: a frame, calibrated sensors, and RC over MAVLink.
AIRFRAME = {
    "FRAME_CLASS": 1,
    "FRAME_TYPE": 0,
    "MOT_THST_HOVER": 0.39,
    "SIM_BARO_RND": 0,
    "SIM_WIND_T_ALT": 10,  # full wind from this height up
    "RC_PROTOCOLS": 1 << 16,
    "RC_FS_TIMEOUT": 10,  # the harness is the transmitter, and a busy machine can hold it up
    "FLTMODE_CH": 0,
    "LOG_BACKEND_TYPE": 0,  # no onboard log and one EKF lane, for speed
    "EK3_IMU_MASK": 1,
    **{f"INS_ACC{imu}OFFS_{axis}": 0.001 for imu in ("", "2") for axis in "XYZ"},
    **{f"INS_ACC{imu}SCAL_{axis}": 1.001 for imu in ("", "2") for axis in "XYZ"},
    **{
        f"COMPASS_OFS{compass}_{axis}": offset
        for compass in ("", "2", "3")
        for axis, offset in zip("XYZ", (5, 13, -18), strict=True)
    },
}


def find_arducopter(given: Path | None = None) -> Path | None:
    """The one named by the option, else by the environment variable, else on PATH."""
    name = given or os.environ.get(ENVIRONMENT_VARIABLE) or shutil.which("arducopter")
    if not name:
        return None
    path = Path(name).expanduser().absolute()
    if not path.is_file() or not os.access(path, os.X_OK):
        source = "--ardupilot" if given else ENVIRONMENT_VARIABLE
        raise InputError(f"{source} {name}: not an executable arducopter SITL binary")
    return path


class SerialSocket:
    """A serial port of SITL's, which dials us so that it listens on nothing."""

    def __init__(self) -> None:
        self.server = socket.create_server(("127.0.0.1", 0))
        self.device = f"tcpclient:127.0.0.1:{self.server.getsockname()[1]}"
        self.connection: socket.socket | None = None
        self.frames: Frames = []
        self._buffer = bytearray()

    def fileno(self) -> int:
        return (self.connection or self.server).fileno()

    def read(self) -> None:
        if self.connection is None:
            self.connection = self.server.accept()[0]
            self.connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            return
        with suppress(ConnectionError):
            self._buffer += self.connection.recv(1 << 16)
        self.frames += split_frames(self._buffer)

    def write(self, frames: Frames) -> None:
        if self.connection and frames:
            with suppress(ConnectionError):
                self.connection.sendall(b"".join(frames))

    def places_of(self, wanted_id: int) -> list[int]:
        return [i for i, frame in enumerate(self.frames) if message_id(frame) == wanted_id]

    def take(self, count: int) -> Frames:
        taken, self.frames = self.frames[:count], self.frames[count:]
        return taken

    def close(self) -> None:
        for channel in filter(None, (self.connection, self.server)):
            channel.close()


class ArduPilot:
    """A `SimulatedAutopilot` that runs an `arducopter` process."""

    name = "ArduPilot SITL"

    def __init__(
        self, binary: Path, home: tuple[float, float], params: Mapping[str, float], speedup: float
    ) -> None:
        self._binary, self._home = binary, home
        # It is paused between steps, so it must run faster than the pace that is wanted.
        self._speedup = min(max(1.5 * speedup, 3), MAX_SPEEDUP)
        self._folder = tempfile.TemporaryDirectory(prefix="bnm-sitl-")
        self._log = Path(self._folder.name, "arducopter.log")
        lines = [
            f"{name} {value}\n" for name, value in under_both_names({**AIRFRAME, **params}).items()
        ]
        Path(self._folder.name, "defaults.parm").write_text("".join(lines))
        # SITL would take RC input on every interface. Its bind fails while we hold the port.
        self._rc_port = socket.socket(type=socket.SOCK_DGRAM)
        self._rc_port.bind(("127.0.0.1", 0))
        self._start()

    def advance(self, from_ground: Frames, from_companion: Frames) -> tuple[Frames, Frames]:
        ground, companion = self._ground, self._companion
        ground.write(from_ground)
        companion.write(from_companion)
        self._payload.frames.clear()  # no payload here listens
        if not ground.places_of(mavlink.MAVLINK_MSG_ID_SIM_STATE):
            self._run_a_step()
        # If it ran on before it could be paused, hand the surplus over a step at a time.
        steps = ground.places_of(mavlink.MAVLINK_MSG_ID_SIM_STATE)
        positions = companion.places_of(mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT)
        surplus = min(len(steps), len(positions)) - 1
        return (
            ground.take(steps[0] + 1 if len(steps) > 1 else len(ground.frames)),
            companion.take(positions[-surplus] if surplus > 0 else len(companion.frames)),
        )

    def hear_payload(self, frames: Frames) -> None:
        self._payload.write(frames)

    def power_cycle(self) -> None:
        self._stop()
        self._start()

    def close(self) -> None:
        self._stop()
        self._rc_port.close()
        self._folder.cleanup()

    def _start(self) -> None:
        # SERIAL0 is USB to ArduPilot, and accepts unsigned messages: the companion gets SERIAL2.
        self._ground, self._payload, self._companion = (SerialSocket() for _ in range(3))
        self._streaming = False
        devices = {0: self._ground.device, 1: self._payload.device, 2: self._companion.device}
        words = [
            str(self._binary),
            *("--model", "+", "--speedup", f"{self._speedup:g}", "--defaults", "defaults.parm"),
            *("--home", f"{self._home[0]:.7f},{self._home[1]:.7f},{HOME_AMSL_M},0"),
            *("--rc-in-port", str(self._rc_port.getsockname()[1])),
            *(f"--serial{n}={devices.get(n, 'none')}" for n in (0, 1, 2, 5, 6, 7, 8)),
        ]
        with self._log.open("wb") as log:
            self._process = processes.spawn(words, log, cwd=self._folder.name)

    def _stop(self) -> None:
        processes.kill(self._process)
        self._ground.close()
        self._payload.close()
        self._companion.close()

    def _run_a_step(self) -> None:
        ports = [self._ground, self._payload, self._companion]
        self._process.send_signal(signal.SIGCONT)
        deadline_s = time.monotonic() + STEP_TIMEOUT_S
        while not self._ground.places_of(mavlink.MAVLINK_MSG_ID_SIM_STATE):
            if self._process.poll() is not None:
                last_words = self._log.read_text(errors="replace").strip().splitlines()[-1:]
                raise BnmError(f"{self._binary} stopped: {''.join(last_words) or 'no output'}")
            for port in select.select(ports, [], [], 0.05)[0]:
                port.read()
            # Until it has been asked to report its state, a heartbeat ends the step.
            booting = (
                self._ground.places_of(mavlink.MAVLINK_MSG_ID_HEARTBEAT) and not self._streaming
            )
            if booting or time.monotonic() > deadline_s:
                break
        else:
            self._streaming = True
        self._process.send_signal(signal.SIGSTOP)
        for port in select.select(ports, [], [], 0)[0]:
            port.read()
