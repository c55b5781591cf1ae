"""A survey judged again by another threshold, from the scores that its journals keep."""

from dataclasses import replace
from typing import Any

import numpy as np

from bounomodes.errors import InputError
from bounomodes.flight.mapping.placement import MANY_THINGS
from bounomodes.messages.scores import LEAST_ANOMALOUS, MOST_HEALTHY, score_of
from bounomodes_export.results.report.data import ReportData, ScoreScale


def flown_scale(run: ReportData) -> ScoreScale:
    """Raises `InputError`, with the reason, if the threshold cannot be changed."""
    if len(run.scales) > 1:
        raise InputError("its flights were flown with different thresholds")
    scale = next(iter(run.scales), None)
    graded = run.evidence is not None and ((run.evidence[0] > 0) & (run.evidence[0] < 1)).any()
    if not scale or not graded or not (0 < scale.threshold < 1 or scale.thing_share):
        raise InputError("its journals say only healthy or anomalous, and hold no scores between")
    return scale


def highest_threshold(scale: ScoreScale) -> float:
    """The scores of single plants stop rising at this share of a cell."""
    return 1 if scale.threshold else min(MANY_THINGS * scale.thing_share, 1)


def rejudged(run: ReportData, threshold: float) -> ReportData:
    """The run as if `sensor.threshold` had been this. A cell goes by its mean score."""
    scale = flown_scale(run)
    if not 0 < threshold < (highest := highest_threshold(scale)):
        raise InputError(f"expected a number above 0 and below {highest:.3g}")
    if threshold == scale.threshold:
        return replace(run, threshold=threshold)
    if scale.threshold:
        new, old = (1 - t if scale.inverted else t for t in (threshold, scale.threshold))
        cut = score_of(new, old, new >= old)
    else:
        cut = 0.5 + 0.5 * threshold / highest
    cut = min(max(cut, 0.001), 0.999)

    def moved(scores: Any) -> Any:
        """The same scores, with the new threshold at a half."""
        above = np.maximum(0.5 + 0.5 * (scores - cut) / (1 - cut), LEAST_ANOMALOUS)
        return np.where(scores >= cut - 1e-6, above, np.minimum(0.5 * scores / cut, MOST_HEALTHY))

    assert run.evidence is not None
    evidence, verdicts = run.evidence.copy(), run.verdicts[run.seen_rows()]
    row, col = verdicts[:, 1:3].T.astype(int)
    latest = np.zeros(run.inside.shape, bool)
    latest[row, col] = verdicts[:, 3]
    # A cell whose last votes were lost with the power has only its verdict.
    scored = np.isfinite(evidence[0]) & ((evidence[0] >= 0.5) == latest)
    evidence[0] = np.where(scored, moved(evidence[0]), np.nan)
    verdicts[:, 3] = np.where(scored, evidence[0] >= 0.5, latest)[row, col]
    close = {cell: score and float(moved(score)) for cell, score in run.close_looks.items()}
    return replace(
        run, evidence=evidence, verdicts=verdicts, close_looks=close, threshold=threshold
    )
