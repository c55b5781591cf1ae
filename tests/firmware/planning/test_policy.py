import hashlib
import json
import re
import subprocess
import sys

import numpy as np
import onnx
import pytest

from bounomodes.errors import InputError
from bounomodes.policies.loader import FORMAT_KEY, SHIPPED, TRAINING_KEY, load_belief, load_policy


@pytest.mark.parametrize("name", ["bnm", "bnm-paper"])
def test_a_shipped_policy_says_how_it_was_trained_and_not_where(name):
    data, policy = (SHIPPED / f"{name}.onnx").read_bytes(), load_policy(name)
    assert policy.sha256 == hashlib.sha256(data).hexdigest()
    training = json.loads(policy.metadata[TRAINING_KEY])
    assert (training["algorithm"], training["maps"]) == ("dqn", "generated")
    assert training["kept_at_step"] > 0
    assert not re.search(rb"site-packages|\.py\b", data)


def test_planners_with_no_network_do_not_import_onnxruntime():
    code = (
        "import sys; from bounomodes.policies.loader import load_policy;"
        "sys.exit(load_policy('boustrophedon', None) is not None or 'onnxruntime' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def without_metadata(model):
    del model.metadata_props[:]


def from_the_future(model):
    next(entry for entry in model.metadata_props if entry.key == FORMAT_KEY).value = "2"


def with_nan_weights(model):
    weights = next(t for t in model.graph.initializer if t.data_type == onnx.TensorProto.FLOAT)
    weights.raw_data = np.full(weights.dims, np.nan, np.float32).tobytes()


def emptied(model):
    model.Clear()


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (without_metadata, "not a policy written by bnm export"),
        (from_the_future, "policy format 2"),
        (with_nan_weights, "finite Q-values"),
        (emptied, "not a self-contained ONNX model"),
    ],
)
def test_a_damaged_model_is_refused(tmp_path, damage, cause):
    model = onnx.load(SHIPPED / "bnm.onnx")
    damage(model)
    onnx.save(model, tmp_path / "model.onnx")
    with pytest.raises(InputError, match=cause):
        load_policy("bnm", tmp_path / "model.onnx")


@pytest.mark.parametrize(
    ("planner", "file", "cause"),
    [
        ("bnm", "bnm-paper.onnx", "layout paper-8-integers/1, but"),
        ("bnm", "missing.onnx", "No such file"),
        ("boustrophedon", "bnm.onnx", "takes no policy"),
        ("bnm", "belief.onnx", "belief.onnx: "),
    ],
)
def test_the_wrong_file_is_refused(planner, file, cause):
    with pytest.raises(InputError, match=cause):
        load_policy(planner, SHIPPED / file)


def test_the_belief_says_how_it_was_trained_and_a_policy_is_not_taken_for_one():
    assert json.loads(load_belief().metadata[TRAINING_KEY])["maps"] == "generated"
    assert not re.search(rb"site-packages|\.py\b", (SHIPPED / "belief.onnx").read_bytes())
    with pytest.raises(InputError, match="but the belief needs planes-"):
        load_belief(SHIPPED / "bnm.onnx")
