import numpy as np
import pytest

from bounomodes.errors import InputError
from bounomodes.field.load import load_field
from bounomodes.mission import FieldSettings, Mission
from bounomodes_export.results.report.from_journal import cells_without_truth
from bounomodes_sim.sitl.scene import claim_for_truth, set_scene
from tests.support.boundary_files import OUTER, geojson, save


def scene(folder, health):
    field = load_field(save(folder, geojson([OUTER])))
    return set_scene(field, Mission(FieldSettings("", 50)), np.array([health]), (47.4, 8.5))


def test_a_folder_that_was_flown_takes_only_the_same_truth(tmp_path):
    out = tmp_path / "out"
    claim_for_truth(out, scene(tmp_path, [1, 0, 1, 1]))
    claim_for_truth(out, scene(tmp_path, [0, 1, 1, np.nan]))
    (out / "flight-001.jsonl").touch()
    claim_for_truth(out, scene(tmp_path, [0, 1, 1, np.nan]))
    with pytest.raises(InputError, match="another ground truth"):
        claim_for_truth(out, scene(tmp_path, [1, 0, 1, np.nan]))
    assert cells_without_truth(out) == {(0, 3), (1, 3)}
