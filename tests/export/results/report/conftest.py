import numpy as np
import pytest

from bounomodes_export.estimate import nearest_observation
from bounomodes_export.results.report import findings


def by_the_nearest_reading(inside, scores, prior, close):
    scores = scores if close is None else np.where(np.isnan(close), scores, close)
    seen = np.isfinite(scores)
    return np.where(seen, scores, np.where(nearest_observation(scores, seen, 0), 0.6, 0.02))


@pytest.fixture(scope="module", autouse=True)
def _plain_belief():
    """One whose answers can be worked out by hand, and do not change with the shipped network."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(findings, "probability_map", by_the_nearest_reading)
        yield
