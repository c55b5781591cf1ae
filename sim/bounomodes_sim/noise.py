"""Smooth random fields, from which maps are made."""

import numpy as np
from numpy.typing import NDArray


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
