import pytest
from msgspec.structs import replace

from bounomodes.journal.lines import encode
from bounomodes.messages.records import Track, Verdict
from bounomodes_export.results.phone import live_map
from tests.support import runs
from tests.support.served_page import publish


def follow(get, known=None):
    """As the page's script does."""
    known = known or {"edition": ""}
    while True:
        have = len(known.get("cells", ())) // 2, len(known.get("track", ())) // 3
        news = get("/map.json?edition={}&cells={}&points={}".format(known["edition"], *have)).json
        if news["edition"] == known["edition"]:
            news |= {key: known[key] + news[key] for key in ("cells", "track")}
            news["survey"] = known["survey"]
        if not (known := news)["more"]:
            return known


def anomalous(known):
    cells = known["cells"]
    return {(row, code // 2) for row, code in zip(cells[::2], cells[1::2], strict=True) if code % 2}


@pytest.mark.parametrize(("name", "limit"), [("READ_BYTES", 300), ("SENT", 3)])
def test_a_survey_is_caught_up_with_in_steps(get, monkeypatch, name, limit):
    monkeypatch.setattr(live_map, name, limit)
    first = get("/map.json").json
    assert (first["more"], len(first["cells"]) < 2 * 10) == (True, True)
    known = follow(get)
    assert (anomalous(known), len(known["cells"])) == (runs.ANOMALOUS, 2 * 20)
    assert known["track"][2::3] == ([0] + [1] * 9) * 2  # no line joins the two flights
    assert known["track"][:2] == [round(10 * metres) for metres in runs.GRID.position(1, 0)]
    assert (known["survey"]["name"], known["aircraft"]["battery_percent"]) == ("North", 81)


def test_a_line_counts_once_it_is_whole_and_a_damaged_one_never(get, folders):
    path = runs.journal(folders.survey, 3, [], complete=False)
    known, line = follow(get), encode([Verdict(1, 0, 9, True)])
    with path.open("ab", buffering=0) as file:
        file.write(b'{"is":"verdict","row":\xff\n' + encode([Track(1, 1e300, 0, 0, "sweep")]))
        file.write(line[:20])
        assert anomalous(known := follow(get, known)) == runs.ANOMALOUS
        file.write(line[20:])
    assert anomalous(follow(get, known)) == {*runs.ANOMALOUS, (0, 9)}


def test_a_journal_that_takes_the_name_of_a_removed_one_is_read_from_its_start(get, folders):
    runs.journal(folders.survey, 3, [], name="North" * 100, complete=False)
    known = follow(get)
    runs.journal(folders.survey, 3, [Verdict(1, 0, 9, True), *runs.flight(2, 5)])
    assert (0, 9) in anomalous(follow(get, known))


def test_the_map_is_of_the_survey_that_the_controller_names(get, folders):
    known, later = follow(get), folders.root / "survey-002"
    publish(folders.status, survey=str(later))
    known = follow(get, known)
    assert known["survey"] is None
    later.mkdir()
    runs.journal(later, 1, runs.flight(4, 5), grid=replace(runs.GRID, cell_m=20.0))
    known = follow(get, known)
    assert (anomalous(known), known["survey"]["grid"]["cell_m"]) == ({(4, 1)}, 20)
    publish(folders.status, survey=str(folders.survey))
    assert anomalous(follow(get, known)) == runs.ANOMALOUS
    publish(folders.status)  # it is starting, and may be at another field
    assert follow(get)["survey"] is None


def test_one_run_folder_gives_no_map_for_a_controller_that_flies_another(open_page, folders):
    get = open_page(folders.survey)
    for survey, shown in ((folders.survey, True), (folders.root / "survey-002", False)):
        publish(folders.status, survey=str(survey))
        assert bool(follow(get)["survey"]) == shown


def test_an_old_status_is_never_ready(get, folders):
    assert (get("/status.json").json["fresh"], get("/status.json").json["armed"]) == (False, False)
    publish(folders.status, age_s=60, ready=True, armed=True)
    status = get("/status.json").json
    assert (status["fresh"], status["ready"], status["armed"]) == (False, False, True)
