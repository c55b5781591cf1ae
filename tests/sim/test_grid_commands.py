import csv
import json
import shutil
from pathlib import Path

import click
import numpy as np
import pytest
from PIL import Image

from bounomodes.errors import InputError
from bounomodes_sim.commands import bench, sim
from bounomodes_sim.generators import epidemic
from bounomodes_sim.grid.bench import Result
from bounomodes_sim.grid.intervals import mean_and_interval, paired_ratio
from tests.regression.grid_paths import WINDOW_POLICY
from tests.support.cases import further

pytestmark = pytest.mark.slow

EXAMPLE = Path(__file__).parents[2] / "examples" / "planner.py"


def run(module, *arguments):
    module.command.main([str(argument) for argument in arguments], standalone_mode=False)


def save_map(file, seed=0):
    health = epidemic((30, 40), 10, seed)
    Image.fromarray(np.rint(health * 255).astype(np.uint8)).save(file)
    return health


def read_csv(file):
    with file.open(newline="", encoding="utf-8") as text:
        return list(csv.DictReader(text))


def test_sim_writes_its_path_and_what_the_sensor_said(tmp_path):
    health = save_map(tmp_path / "$\\bad{$ 畑.png")
    run(
        sim,
        "--map",
        tmp_path / "$\\bad{$ 畑.png",
        "--budget",
        "25%",
        "--picture",
        "--out",
        tmp_path,
    )
    rows = read_csv(tmp_path / "path.csv")
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert rows[0] == {"step": "0", "row": "29", "col": "0", "mode": "sweep"}
    assert [summary[key] for key in ("format", "rows", "cols", "budget")] == [1, 30, 40, 300]
    sick = [health[int(row["row"]), int(row["col"])] < 1 for row in rows]
    assert summary["readings"] == "".join(str(int(flag)) for flag in sick)
    assert Image.open(tmp_path / "picture.png").width > 1000

    run(sim, "--budget", 0, "--out", tmp_path)
    assert len(read_csv(tmp_path / "path.csv")) == 1
    assert not (tmp_path / "picture.png").exists()


def test_sim_writes_the_chances_and_takes_a_goal_a_swath_and_a_prior(tmp_path):
    field, out = tmp_path / "field.png", tmp_path / "out"
    health = save_map(field)
    options = ["--goal=map", "--swath=3", "--budget=120", "--prior", field, "--out", out]
    run(sim, "--map", field, *options)
    chance = np.loadtxt(out / "probability.csv", delimiter=",")
    assert np.mean((chance > 0.5) != (health < 1)) < 0.4 * np.mean(health < 1)
    cells = np.array([list(row) for row in json.loads((out / "summary.json").read_text())["cells"]])
    assert 250 < np.count_nonzero(cells != ".") <= 369
    assert np.array_equal(cells == "1", (cells != ".") & (health < 1))
    path = read_csv(out / "path.csv")
    for without in (options[1:], [*options[:3], *options[5:]]):  # the goal, then the prior
        run(sim, "--map", field, *without)
        assert read_csv(out / "path.csv") != path
    # With nothing flown, only the prior can tell the anomalous cells from the others.
    run(sim, "--map", field, *options, "--budget=0")
    chance = np.loadtxt(out / "probability.csv", delimiter=",")
    assert chance[health < 1].mean() > 2 * chance[health == 1].mean()
    with pytest.raises(InputError, match="has 30 x 40 cells, but the map has 100 x 100"):
        run(sim, *options)


@pytest.mark.parametrize(
    ("module", "name"), [(sim, "summary.json"), (sim, "path.csv"), (bench, "results.csv")]
)
def test_a_users_file_is_not_overwritten(tmp_path, module, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match="was not written by bnm"):
        run(module, "--out", tmp_path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    "option", ["--budget=-5", "--budget=2,500", "--false-positive=2", "--turn-cost=nan"]
)
def test_bad_numbers_are_refused(tmp_path, option):
    with pytest.raises(click.BadParameter):
        run(sim, option, "--out", tmp_path)


def test_bench_compares_planners_on_a_users_maps(tmp_path, capsys):
    for seed, name in enumerate(["=1+1.png", "north.png"]):
        save_map(tmp_path / name, seed)
    out = tmp_path / "out"
    planners = ["--planner", "bnm", "--planner", "random-waypoint"]
    run(bench, "--maps", tmp_path, *planners, "--budget=20%", "--seeds=2", "--jobs=1", "--out", out)
    rows = read_csv(out / "results.csv")
    assert len(rows) == 2 * 2 * 2
    assert {row["map"] for row in rows} == {"'=1+1.png", "north.png"}
    mean = np.mean([float(row["found"]) for row in rows if row["planner"] == "bnm"])
    assert f"| bnm             | {mean:.3f} ± " in capsys.readouterr().out
    assert {file.name for file in out.glob("*.png")} == {"paths.png", "score_over_time.png"}


def test_the_interval_is_students_over_maps_not_seeds():
    def result(map_name, found):
        return Result(type("Case", (), {"map_name": map_name}), {"found": found}, None, None)

    results = [result("a", 0), result("a", 2), result("b", 2), result("c", 3)]
    assert mean_and_interval(results, "found") == pytest.approx((2, 4.303 / 3**0.5), abs=1e-3)


def test_a_paired_interval_sees_a_small_gain_that_the_maps_spread_would_hide():
    def results(values):
        cases = (type("Case", (), {"map_name": str(name)}) for name in range(len(values)))
        return [Result(c, {"found": v}, None, None) for c, v in zip(cases, values, strict=True)]

    base = np.linspace(1, 30, 30)
    better = base * (1.05 + 0.02 * (-1) ** np.arange(30))
    ratio = paired_ratio(results(better)[::-1], results(base), "found")
    assert ratio.value == pytest.approx(better.mean() / base.mean())
    assert 1.035 < ratio.low < ratio.value < ratio.high < 1.065
    assert ratio == paired_ratio(results(better), results(base), "found")
    assert np.isnan(paired_ratio(results(better[:4]), results(base[:4]), "found").low)
    assert np.isnan(paired_ratio(results(base), results(0 * base), "found").value)


@pytest.mark.parametrize("jobs", [1, further(2)])
def test_bench_pairs_policies_and_a_users_planner_with_a_baseline(
    tmp_path, monkeypatch, capsys, jobs
):
    monkeypatch.chdir(tmp_path)
    Path("maps").mkdir()
    for seed in range(5):
        save_map(f"maps/{seed}.png", seed)
    shutil.copy(EXAMPLE, "=$a|b{$.py")
    shutil.copy(WINDOW_POLICY, "old.onnx")
    words = "--maps maps --budget 100 --planner bnm --planner =$a|b{$.py:Greedy --out out"
    run(
        bench,
        *words.split(),
        "--policy=old.onnx",
        "--policy=shipped",
        "--baseline=shipped",
        "--jobs",
        jobs,
    )
    found = {}
    for row in read_csv(Path("out/results.csv")):
        found.setdefault(row["planner"], []).append(float(row["found"]))
    assert list(found) == ["old.onnx", "bnm", "'=$a|b{$.py:Greedy"]
    assert found["old.onnx"] != found["bnm"]
    paired = [row for row in read_csv(Path("out/paired.csv")) if row["measure"] == "found"]
    assert [row["baseline"] for row in paired] == ["bnm", "bnm"]
    for row in paired:
        expected = sum(found[row["planner"]]) / sum(found["bnm"])
        assert float(row["ratio"]) == pytest.approx(expected, rel=1e-3)
        assert float(row["low"]) < expected < float(row["high"])
    assert "| =$a\\|b{$.py:Greedy |" in capsys.readouterr().out
    with pytest.raises(InputError, match="--baseline laip: is not being compared"):
        run(bench, *words.split(), "--baseline=laip")


def test_bench_makes_maps_of_every_kind_that_is_named(tmp_path):
    words = "--kind rows --kind edges --count 1 --planner boustrophedon --budget 20 --jobs 1"
    run(bench, *words.split(), "--out", tmp_path)
    assert [row["map"] for row in read_csv(tmp_path / "results.csv")] == ["rows-0", "edges-0"]
