import json

import numpy as np
import pytest
from click.testing import CliRunner

from bounomodes.errors import InputError
from bounomodes_sim.commands import bench, sim
from bounomodes_sim.commands.options import PLANNERS


def labels(folder, no_data):
    values = np.zeros((16, 16))
    values[4:7, 9:12], values[no_data] = 2, np.nan
    np.save(folder / "labels.npy", values)
    return folder / "labels.npy"


def run(command, *arguments):
    result = CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output


@pytest.mark.slow
@pytest.mark.parametrize("no_data", [np.s_[:, :4], np.s_[:, 3:7]], ids=["an edge", "a divide"])
def test_no_data_is_not_read_and_counts_in_no_score(tmp_path, no_data):
    file, out = labels(tmp_path, no_data), tmp_path / "out"
    with pytest.raises(InputError, match="--anomalous"):
        run(sim.command, "--map", file, "--out", out)
    run(sim.command, "--map", file, "--anomalous", 2, "--budget", "100%", "--out", out)
    summary = json.loads((out / "summary.json").read_text())
    assert (summary["anomalous_cells"], summary["budget"]) == (9, 192)
    assert "".join(summary["cells"]).count("-") == 64
    assert np.isnan(np.loadtxt(out / "probability.csv", delimiter=",")).sum() == 64

    planners = [word for name in PLANNERS for word in ("--planner", name)]
    options = "--anomalous", 2, "--budget", "50%", "--jobs", 1, "--out", tmp_path / "bench"
    run(bench.command, "--maps", tmp_path, *planners, *options)
    (runs,) = [table for table in (tmp_path / "bench").glob("*.csv") if "seed" in table.read_text()]
    assert "nan" not in runs.read_text()
