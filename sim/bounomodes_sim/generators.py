"""Simulated fields. Each generator is a pure function of its shape and seed."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from bounomodes.planning.interface import Mask
from bounomodes_sim.truth import DESTROYED, FULL_HEALTH, INFECTED, Health

Shape = tuple[int, int]

CELLS_PER_OUTBREAK = 10_000 / 9
TRANSMISSION = 0.25
INFECTIOUS_DAYS = 5


def epidemic(shape: Shape, day: int, seed: int, immune: Mask | None = None) -> Health:
    """Tomato yellow leaf curl virus on a given day: the SIR model of Waterberry Farms."""
    rng = np.random.default_rng(seed)
    rows, cols = shape
    susceptible = np.ones(shape, bool) if immune is None else ~immune
    count = max(1, round(rows * cols / CELLS_PER_OUTBREAK))
    caught = np.zeros(shape, bool)
    caught[rng.integers(rows, size=count), rng.integers(cols, size=count)] = True
    days_sick = (caught & susceptible).astype(int)
    for _ in range(day):
        infectious = np.pad((days_sick > 0) & (days_sick <= INFECTIOUS_DAYS), 2)
        pressure = np.zeros(shape)
        for row, col in np.ndindex(5, 5):
            if squared := (row - 2) ** 2 + (col - 2) ** 2:
                pressure += infectious[row : row + rows, col : col + cols] / squared
        caught = rng.random(shape) < 1 - (1 - TRANSMISSION) ** np.floor(pressure + 1e-9)
        days_sick += (days_sick > 0) | (caught & susceptible)
    return np.select(
        [days_sick == 0, days_sick <= INFECTIOUS_DAYS], [FULL_HEALTH, INFECTED], DESTROYED
    )


def paper_field(shape: Shape, day: int, seed: int) -> Health:
    """The paper's scene: an epidemic to which the southern half is immune."""
    immune = np.zeros(shape, bool)
    immune[shape[0] // 2 :] = True
    return epidemic(shape, day, seed, immune)


def _solid(shape: Shape, rng: np.random.Generator) -> Health:
    if rng.random() < 0.5:
        return epidemic(shape, int(rng.integers(8, 16)), int(rng.integers(2**31)))
    return _half_immune(shape, rng)


def _half_immune(shape: Shape, rng: np.random.Generator) -> Health:
    return paper_field(shape, int(rng.integers(10, 21)), int(rng.integers(2**31)))


def _ragged(shape: Shape, rng: np.random.Generator) -> Health:
    """Like a burn: regions of patches of every size, with holes."""
    scale = rng.uniform(1.2, 3.5)
    field = smooth_noise(shape, rng, 12) + smooth_noise(shape, rng, scale)
    return _worst(
        field + rng.uniform(0, 0.7) * smooth_noise(shape, rng, 0.6), rng.uniform(0.06, 0.2)
    )


def _speckled(shape: Shape, rng: np.random.Generator) -> Health:
    """Like weeds: specks of a few cells, denser in some regions."""
    field = rng.uniform(0.2, 0.8) * smooth_noise(shape, rng, rng.uniform(5, 18))
    return _worst(
        field + smooth_noise(shape, rng, rng.uniform(0.35, 0.75)), rng.uniform(0.03, 0.16)
    )


def _streaked(shape: Shape, rng: np.random.Generator) -> Health:
    """Like drift or tillage: stretched along one direction."""
    field = smooth_noise(shape, rng, rng.uniform(0.8, 1.8), stretch=rng.uniform(3, 8))
    return _worst(field + 0.25 * smooth_noise(shape, rng, 0.5), rng.uniform(0.04, 0.15))


def _colonies(shape: Shape, rng: np.random.Generator) -> Health:
    """Like self-seeded plants: a few loose groups in a clean field."""
    field = np.ones(shape)
    for _ in range(max(2, round(field.size / rng.uniform(500, 1500)))):
        spread = rng.uniform(1, 3)
        cells = rng.normal(rng.uniform((0, 0), shape), spread, (int(5 * spread**2), 2))
        field[tuple(np.clip(cells, 0, np.array(shape) - 1).astype(int).T)] = DESTROYED
    return field


def _scales(shape: Shape, rng: np.random.Generator) -> Health:
    """Like soil: variation at every scale from a cell to the field."""
    return _worst(layered_noise(shape, rng), rng.uniform(0.04, 0.25))


def _rows(shape: Shape, rng: np.random.Generator) -> Health:
    """Like a yield map: soil, streaks along the rows, and poor headlands."""
    angle = _row_angle(shape, rng)
    field = layered_noise(shape, rng, rng.uniform(1, 2.5), angle)
    for _ in range(2):
        streaks = smooth_noise(
            shape, rng, rng.uniform(0.3, 0.9), np.exp(rng.uniform(1.2, 4)), angle
        )
        field += rng.uniform(0, 0.6) * streaks
    return _worst(field + rng.uniform(0, 1.2) * _headlands(shape, rng), rng.uniform(0.07, 0.22))


def _edges(shape: Shape, rng: np.random.Generator) -> Health:
    """Like pests that come in from a hedge: worst along some edges and in corners."""
    field = layered_noise(shape, rng) + rng.uniform(0.7, 2) * _headlands(shape, rng)
    return _worst(field, rng.uniform(0.05, 0.2))


def _clumps(shape: Shape, rng: np.random.Generator) -> Health:
    """Like plants or hot spots: round clumps of many sizes, gathered in some regions."""
    density = np.exp(rng.uniform(0.3, 2.2) * layered_noise(shape, rng)).ravel()
    radius, spread = np.exp(rng.uniform(-0.9, 1.1)), rng.uniform(0.2, 0.7)
    cells = np.exp(rng.uniform(-4, -1.4)) * density.size
    count = 2 + int(cells / (1 + np.pi * radius**2 * np.exp(2 * spread**2)))
    centres = np.divmod(rng.choice(density.size, count, p=density / density.sum()), shape[1])
    sick = np.zeros(shape, bool)
    sick[centres] = True
    rows, cols = (np.arange(side) for side in shape)
    for row, col, size in zip(*centres, rng.lognormal(np.log(radius), spread, count), strict=True):
        if size > 0.6:
            near = tuple(slice(max(0, int(c - size)), int(c + size) + 2) for c in (row, col))
            down, right = rows[near[0]] - row - rng.random(), cols[near[1]] - col - rng.random()
            sick[near] |= np.hypot(down[:, None], right) < size
    if rng.random() < 0.3:
        sick &= rng.random(shape) < rng.uniform(0.5, 1)
    return np.where(sick, DESTROYED, FULL_HEALTH)


def _unclustered(shape: Shape, rng: np.random.Generator) -> Health:
    return _worst(rng.random(shape), rng.uniform(0.02, 0.2))


KINDS: dict[str, Callable[[Shape, np.random.Generator], Health]] = {
    "epidemic": _solid,
    "ragged": _ragged,
    "speckled": _speckled,
    "streaked": _streaked,
    "colonies": _colonies,
    "scales": _scales,
    "rows": _rows,
    "edges": _edges,
    "clumps": _clumps,
    "unclustered": _unclustered,
    "healthy": lambda shape, _: np.ones(shape),
    "paper": _half_immune,
}


def generate(kind: str, shape: Shape, seed: int) -> Health:
    """A field of one of `KINDS`, drawn again if no outbreak took hold."""
    rng = np.random.default_rng(seed)
    for _ in range(20):
        health = KINDS[kind](shape, rng)
        if (health < FULL_HEALTH).any():
            break
    return health


def _row_angle(shape: Shape, rng: np.random.Generator) -> float:
    """The direction of the crop's rows: mostly along a side, and more often the longer one."""
    if rng.random() < 0.12:
        return rng.uniform(0, np.pi)
    upright = (shape[0] > shape[1]) == (rng.random() < 0.65)
    return float(upright * np.pi / 2 + rng.normal(0, 0.03) * (rng.random() < 0.5))


def _headlands(shape: Shape, rng: np.random.Generator) -> NDArray[np.float64]:
    """A field that is high along some of the edges, unevenly, and fades inward."""
    rows, cols = np.indices(shape)
    field = np.zeros(shape)
    for inward in (rows, rows[::-1], cols, cols[:, ::-1]):
        depth = np.exp(rng.uniform(0, 2.3))
        field += max(0, rng.normal(0.6, 1)) * np.exp(-inward / depth)
    return field * (1 + 0.5 * smooth_noise(shape, rng, rng.uniform(3, 12)))


def _worst(field: NDArray[np.float64], share: float) -> Health:
    return np.where(field > np.quantile(field, 1 - share), DESTROYED, FULL_HEALTH)


def smooth_noise(
    shape: tuple[int, ...],
    rng: np.random.Generator,
    scale: float,
    stretch: float = 1.0,
    angle: float | None = None,
) -> NDArray[np.float64]:
    """Gaussian noise of unit variance, smooth over `scale` cells."""
    down, right = np.fft.fftfreq(shape[0])[:, None], np.fft.fftfreq(shape[1])
    angle = rng.uniform(0, np.pi) if angle is None else angle
    along = stretch * (down * np.sin(angle) + right * np.cos(angle))
    across = down * np.cos(angle) - right * np.sin(angle)
    blur = np.exp(-2 * (np.pi * scale) ** 2 * (along**2 + across**2))
    field = np.fft.ifft2(np.fft.fft2(rng.normal(size=shape)) * blur).real
    return np.asarray((field - field.mean()) / (field.std() or 1.0))


def layered_noise(
    shape: tuple[int, ...],
    rng: np.random.Generator,
    stretch: float | None = None,
    angle: float | None = None,
) -> NDArray[np.float64]:
    """Noise of unit variance with a power-law spectrum, from rough to smooth."""
    padded = (shape[0] + 16, shape[1] + 16)  # so that opposite edges are not alike
    down, right = np.fft.fftfreq(padded[0])[:, None], np.fft.rfftfreq(padded[1])
    angle = rng.uniform(0, np.pi) if angle is None else angle
    along = (stretch or rng.uniform(1, 1.8)) * (down * np.sin(angle) + right * np.cos(angle))
    across = down * np.cos(angle) - right * np.sin(angle)
    longest = np.exp(rng.uniform(np.log(20), np.log(200)))
    gain = (along**2 + across**2 + longest**-2) ** -rng.uniform(0.45, 0.95)
    field = np.fft.irfft2(np.fft.rfft2(rng.normal(size=padded)) * gain, padded)
    field = field[: shape[0], : shape[1]]
    field = (field - field.mean()) / (field.std() or 1.0)
    grain = 0.8 * rng.random() ** 2
    return np.asarray((field + grain * rng.normal(size=shape)) / np.hypot(1, grain))
