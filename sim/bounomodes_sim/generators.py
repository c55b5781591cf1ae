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
    field = _noise(shape, rng, 12) + _noise(shape, rng, scale)
    return _worst(field + rng.uniform(0, 0.7) * _noise(shape, rng, 0.6), rng.uniform(0.06, 0.2))


def _speckled(shape: Shape, rng: np.random.Generator) -> Health:
    """Like weeds: specks of a few cells, denser in some regions."""
    field = rng.uniform(0.2, 0.8) * _noise(shape, rng, rng.uniform(5, 18))
    return _worst(field + _noise(shape, rng, rng.uniform(0.35, 0.75)), rng.uniform(0.03, 0.16))


def _streaked(shape: Shape, rng: np.random.Generator) -> Health:
    """Like drift or tillage: stretched along one direction."""
    field = _noise(shape, rng, rng.uniform(0.8, 1.8), stretch=rng.uniform(3, 8))
    return _worst(field + 0.25 * _noise(shape, rng, 0.5), rng.uniform(0.04, 0.15))


def _colonies(shape: Shape, rng: np.random.Generator) -> Health:
    """Like self-seeded plants: a few loose groups in a clean field."""
    field = np.ones(shape)
    for _ in range(max(2, round(field.size / rng.uniform(500, 1500)))):
        spread = rng.uniform(1, 3)
        cells = rng.normal(rng.uniform((0, 0), shape), spread, (int(5 * spread**2), 2))
        field[tuple(np.clip(cells, 0, np.array(shape) - 1).astype(int).T)] = DESTROYED
    return field


def _unclustered(shape: Shape, rng: np.random.Generator) -> Health:
    return _worst(rng.random(shape), rng.uniform(0.02, 0.2))


KINDS: dict[str, Callable[[Shape, np.random.Generator], Health]] = {
    "epidemic": _solid,
    "ragged": _ragged,
    "speckled": _speckled,
    "streaked": _streaked,
    "colonies": _colonies,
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


def _noise(
    shape: Shape, rng: np.random.Generator, scale: float, stretch: float = 1.0
) -> NDArray[np.float64]:
    """Gaussian noise of unit variance, smooth over `scale` cells."""
    down, right = np.fft.fftfreq(shape[0])[:, None], np.fft.fftfreq(shape[1])
    angle = rng.uniform(0, np.pi)
    along = stretch * (down * np.sin(angle) + right * np.cos(angle))
    across = down * np.cos(angle) - right * np.sin(angle)
    blur = np.exp(-2 * (np.pi * scale) ** 2 * (along**2 + across**2))
    field = np.fft.ifft2(np.fft.fft2(rng.normal(size=shape)) * blur).real
    return np.asarray((field - field.mean()) / (field.std() or 1.0))


def _worst(field: NDArray[np.float64], share: float) -> Health:
    return np.where(field > np.quantile(field, 1 - share), DESTROYED, FULL_HEALTH)
