"""The installed `bnm serve`, with the real report's process."""

import io
import os
import socket
import subprocess
import sys
import zipfile
from contextlib import closing
from pathlib import Path

import pytest
from msgspec.structs import replace

from bounomodes_sim.sitl.processes import bnm_words
from tests.support import runs
from tests.support.served_page import ServedPage, publish
from tests.support.waiting import eventually

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")]

# As systemd does: the sockets are descriptors 3 and 4, and the variables name this very process.
ACTIVATE = """
import os, sys
for number, copy in enumerate([os.dup(int(word)) for word in sys.argv[1:3]], 100):
    os.dup2(copy, number)
os.dup2(100, 3), os.dup2(101, 4)
os.environ.update(LISTEN_FDS="2", LISTEN_PID=str(os.getpid()))
os.execv(sys.argv[3], sys.argv[3:])
"""


def listening(pid):
    held = {str(fd.readlink()) for fd in Path(f"/proc/{pid}/fd").iterdir()}
    tables = [path.read_text() for path in Path("/proc/net").glob("tcp*")]
    rows = [row.split() for table in tables for row in table.splitlines()[1:]]
    return sorted(row[1] for row in rows if f"socket:[{row[9]}]" in held and row[3] == "0A")


def test_it_makes_what_bnm_report_does_and_writes_only_in_its_cache(folders, tmp_path):
    def everything():
        paths = (path for path in tmp_path.rglob("*") if not path.is_relative_to(folders.cache))
        return {path: path.stat().st_mtime_ns for path in paths}

    (home := tmp_path / "home").mkdir()
    publish(folders.status)
    before, places = everything(), dict.fromkeys(("HOME", "TMPDIR", "XDG_CACHE_HOME"), str(home))
    words = folders.root, "--status", folders.status, "--cache", folders.cache
    with closing(ServedPage(*words, cwd=home, env=os.environ | places)) as page:
        assert b"Field affected" in page.once_made("/surveys/survey-001/report/")
        patches = page.once_made("/surveys/survey-001/report/patches.csv")
        query = "rate=15&unit=gal/ac&base_rate=2&cover=80"
        layouts = page.once_made(f"/surveys/survey-001/prescription/prescription.zip?{query}")
        for leaving in ("..", "%2e%2e%2f%2e%2e%2fstatus%2fstatus.json"):
            assert page.get(f"/surveys/survey-001/report/{leaving}")[0] == 404
        assert page.get("/", "PUT", headers={"Content-Length": "2000001"})[0] == 413
        assert [where[:8] for where in listening(page.process.pid)] == ["0100007F"]
        assert "numpy" not in Path(f"/proc/{page.process.pid}/maps").read_text()
        assert os.getpriority(os.PRIO_PROCESS, page.process.pid) >= 5
    assert everything() == before

    words = "report", folders.survey, "--rate=15", "--unit=gal/ac", "--base-rate=2", "--cover=80"
    subprocess.run([*bnm_words(), *words], check=True, capture_output=True)
    desk, archive = folders.survey / "report", zipfile.ZipFile(io.BytesIO(layouts))
    assert patches == (desk / "patches.csv").read_bytes()
    for name in ("TASKDATA/GRD00001.bin", "TASKDATA/TASKDATA.XML", "Rx/North_rx.shp"):
        assert archive.read(name) == (desk / "prescription" / name).read_bytes()
    assert "DJI/Rx/North_rx.tif" in archive.namelist()


def test_a_field_past_the_limit_and_a_link_are_refused_by_name(folders):
    (large := folders.root / "survey-002").mkdir()
    runs.journal(large, 1, runs.flight(1, 5), grid=replace(runs.GRID, rows=2000, cols=2000))
    (folders.survey / "flight-003.jsonl").symlink_to(large / "flight-001.jsonl")
    with closing(ServedPage(folders.root, "--cache", folders.cache)) as page:
        for name, cause in (("survey-001", b"is a link"), ("survey-002", b"has 4,000,000 cells")):
            address = f"/surveys/{name}/report/"
            eventually(lambda address=address: page.get(address)[0] == 500)
            assert cause in page.get(address)[1]


def test_it_listens_only_on_the_sockets_that_systemd_passes(folders):
    with (
        socket.create_server(("127.0.0.1", 0)) as first,
        socket.create_server(("127.0.0.1", 0)) as second,
    ):
        passed = first.fileno(), second.fileno()
        launcher = sys.executable, "-c", ACTIVATE, *map(str, passed)
        words = folders.root, "--cache", folders.cache
        with closing(ServedPage(*words, launcher=launcher, pass_fds=passed)) as page:
            ports = [listener.getsockname()[1] for listener in (first, second)]
            for port in ports:
                page.address = f"http://127.0.0.1:{port}/"
                assert page.get("/status.json")[0] == 200
            assert listening(page.process.pid) == sorted(f"0100007F:{port:04X}" for port in ports)


def test_a_stalled_download_outlasts_an_idle_connection(folders):
    size = 50_000_000  # more than the sockets' buffers hold
    with (folders.survey / "flight-001.tlog").open("wb") as file:
        file.truncate(size)
    with closing(ServedPage(folders.root, "--cache", folders.cache)) as page:
        download, idle = page.connect(), page.connect()
        with closing(download), closing(idle):
            download.request("GET", "/surveys/survey-001/flight-001.tlog")
            stalled = download.getresponse()
            for _ in range(2):  # the second is opened long after the download's buffers are full
                idle.connect()
                assert idle.sock.recv(1) == b""
                idle.close()
            assert len(stalled.read()) == size


def test_its_temporary_cache_goes_with_it(folders, tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    with closing(ServedPage(folders.root, env=os.environ | {"TMPDIR": str(scratch)})) as page:
        assert (page.get("/")[0], len(list(scratch.iterdir()))) == (200, 1)
        page.process.terminate()
        assert (page.process.wait(), list(scratch.iterdir())) == (0, [])


def test_bad_input_gets_one_line(folders):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        for words, status, cause in (
            (["absent"], 2, "absent: no such folder"),
            ([".", "--cache", "flight-001.jsonl"], 2, "--cache flight-001.jsonl: not a folder"),
            ([".", "--port", port], 1, f"--port {port}: Address already in use"),
        ):
            words = [*bnm_words(), "serve", *words]
            done = subprocess.run(words, cwd=folders.survey, capture_output=True, text=True)
            assert (done.returncode, done.stderr.count("\n")) == (status, 1)
            assert done.stderr.startswith(f"bnm: {cause}")
