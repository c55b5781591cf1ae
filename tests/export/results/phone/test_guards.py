"""The page changes no journal, answers only to local names, and keeps within the survey folders."""

import io
import zipfile

import pytest

from bounomodes.journal.flights import read_flights
from bounomodes.messages.events import Tick
from tests.support import runs

SECRET = b"not for the page"


@pytest.mark.parametrize("method", ["POST", "PUT", "DELETE", "PATCH", "OPTIONS"])
def test_a_journal_can_only_be_read(get, method):
    answer = get("/surveys/survey-001/flight-001.jsonl", method=method)
    assert (answer.status_code, set(answer.allow)) == (405, {"GET", "HEAD"})


def test_head_gives_the_length_alone(get, folders):
    answer = get("/surveys/survey-001/flight-001.jsonl", method="HEAD")
    size = (folders.survey / "flight-001.jsonl").stat().st_size
    assert (answer.status_code, answer.content_length, answer.data) == (200, size, b"")


@pytest.mark.parametrize(
    ("host", "status"),
    [
        *((host, 200) for host in ("10.42.0.1", "127.0.0.1:8080", "[::1]:80", "localhost:1")),
        *((host, 200) for host in ("Drone.local", "drone.local.:80")),
        *((host, 403) for host in ("farm.example", "127.0.0.1.example", "drone.local.example")),
        *((host, 403) for host in ("notlocal", "localhost@farm.example", "10.42.0.1:x", "")),
    ],
)
def test_it_answers_only_to_an_address_or_a_local_name(get, host, status):
    assert get("/status.json", environ_overrides={"HTTP_HOST": host}).status_code == status


@pytest.mark.parametrize(
    "path",
    [
        "/surveys/survey-001/../mission.toml",
        "/surveys/survey-001/%2e%2e/mission.toml",
        "/surveys/survey-001/..%2fmission.toml",
        "/surveys/survey-001/..%5cmission.toml",
        "/surveys/../mission.toml",
        "/surveys/%2e%2e/flight-001.jsonl",
        "/surveys/survey-001/notes.txt",
        "/surveys/survey-001/flight-001.jsonl%00",
        "/surveys/survey-001/flight-001.tlog",
        "/surveys/survey-001/photos/flight-001-1.jpg",
        "/surveys/survey-002/flight-001.jsonl",
        "/surveys/survey-002/",
        "/surveys/other/flight-001.jsonl",
        "/preview.jpg",
        "/base.html",
    ],
)
def test_nothing_else_is_served(get, folders, tmp_path, path):
    outside = tmp_path / "outside"
    for folder in (outside, folders.root / "other", folders.status):
        folder.mkdir()
    for file in (
        *(folders.root / "mission.toml", folders.root / "other/flight-001.jsonl"),
        *(outside / "flight-001.jsonl", outside / "flight-001-1.jpg"),
        *(folders.survey / "notes.txt", tmp_path / "flight-001.jsonl"),
    ):
        file.write_bytes(SECRET)
    (folders.survey / "flight-001.tlog").symlink_to(outside / "flight-001.jsonl")
    (folders.status / "preview.jpg").symlink_to(outside / "flight-001-1.jpg")
    for link in (folders.survey / "photos", folders.root / "survey-002"):
        link.symlink_to(outside)
    assert get(path).status_code == 404
    archive = zipfile.ZipFile(io.BytesIO(get("/surveys/survey-001/survey.zip").data))
    assert archive.namelist() == ["survey-001/flight-001.jsonl", "survey-001/flight-002.jsonl"]


def test_a_survey_downloads_whole_and_only_two_at_once(get, folders):
    (folders.survey / "photos").mkdir()
    (folders.survey / "photos/flight-001-00000005.jpg").write_bytes(bytes(range(256)) * 1000)
    address = "/surveys/survey-001/survey.zip"
    running = [get(address, buffered=False) for _ in range(2)]
    assert get(address).status_code == 503
    for download in running:
        download.close()
    archive = zipfile.ZipFile(io.BytesIO(get(address).data))
    assert {name: archive.read(name) for name in archive.namelist()} == {
        str(path.relative_to(folders.root)): path.read_bytes()
        for path in folders.survey.rglob("flight-*")
    }


def test_surveys_are_listed_newest_first_with_their_names_as_text(get, folders):
    for number, records in ((2, runs.flight(1, 5)), (1000, runs.flight(1, 5)), (1001, [])):
        (folder := folders.root / f"survey-{number:03}").mkdir()
        runs.journal(folder, 1, records, name="<b>Pré</b>")
    text = get("/surveys/").text
    assert text.index("survey-1000") < text.index("survey-002") < text.index("survey-001")
    assert "survey-1001" not in text  # nothing was flown there
    assert "&lt;b&gt;Pré" in text
    assert "&lt;b&gt;Pré" in get("/surveys/survey-002/").text


def test_the_list_marks_rehearsals_and_gives_the_take_off_and_the_whole_survey(get, folders):
    (folder := folders.root / "survey-002").mkdir()
    for number, records in ((1, []), (2, runs.flight(1, 50 + 9 * 60)), (3, runs.flight(4, 2000))):
        path = runs.journal(folder, number, [Tick(50), *records], params={"SIM_SPEEDUP": 1})
        date = b'"gps_unix_s":%d' % (1_800_000_000 + 3600 * number)
        path.write_bytes(path.read_bytes().replace(b'"gps_unix_s":null', date))
    assert read_flights(folder)[0].simulated
    _, rehearsal, real = get("/surveys/").text.split("<li>")
    assert ("Rehearsal" in rehearsal, "Rehearsal" in real) == (True, False)
    assert "15 Jan 2027, 10:09 UTC" in rehearsal
    assert 'href="survey-002/survey.zip"' in rehearsal
    assert "Rehearsal" in get("/surveys/survey-002/").text


@pytest.mark.parametrize("head", [b"", b"\0" * 50, b'{"is":"setup","survey":{"name":"\xff"}}'])
def test_a_damaged_journal_spoils_no_page(get, folders, head):
    path = folders.survey / "flight-001.jsonl"
    path.write_bytes(head and b"\n".join([head, *path.read_bytes().splitlines()[1:]]))
    for address in ("/status.json", "/map.json", "/surveys/", "/surveys/survey-001/"):
        assert get(address).status_code == 200


def test_one_run_folder_is_served_by_itself(open_page, folders):
    assert open_page(folders.survey)("/surveys/survey-001/flight-002.jsonl").status_code == 200
    get = open_page(folders.survey.rename(folders.root / "rehearsal"))
    assert get("/surveys/run/flight-002.jsonl").status_code == 200
    assert get("/surveys/run/report").headers["Location"].endswith("report/")


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("", "rate: expected a number"),
        ("rate=1,500", "rate: is 1,500 1500 or 1.5?"),
        ("rate=9 L", "such as 1.5"),
        ("rate=16&units=gal/ac", "units: unknown key"),
        ("rate=16&rate=61", "rate: is given twice"),
        ("rate=nan", "rate nan: expected"),
        ("rate=9&cover=120", "cover 120: expected"),
        ("rate=9&unit=<i>", "unit &lt;i&gt;: expected one of L/ha"),
    ],
)
def test_a_bad_rate_is_refused_by_name(get, child, query, cause):
    answer = get(f"/surveys/survey-001/prescription/?{query}")
    assert (answer.status_code, cause in answer.text, child.started()) == (400, True, [])
