"""The spectrogram-image detector: wheezes are the long, thin ridges left after edge-preserving smoothing.

Images have one row per frequency and one column per frame. Their pixels are bytes, in thirds of a decibel.
"""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from acoustics.features.spectrum import TINY, Floats
from acoustics.frontend import RATE_HZ

WINDOW = 184
HOP = 92
HOP_S = HOP / RATE_HZ
LOW_HZ, HIGH_HZ = 100.0, 2000.0
LEVELS_PER_DB = 3
RANGE_DB = 80

MIN_DURATION_S = 0.1
MIN_CENTROID_HZ = 150
THIN_HZ, TALLEST_HZ = 200, 400

_BLOCK_FRAMES = 870
"""Ten seconds. Each block has its own mean and peak, so that a recording's length does not matter."""
_MARGIN_FRAMES = 24

Image = NDArray[np.uint8]


@dataclass(frozen=True)
class Settings:
    """What the paper leaves open was chosen on training folds."""

    row_hz: float = 5.4
    filter_passes: int = 2
    peak_fractions: tuple[float, ...] = (0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
    filter_sigma_db: float = 8
    edge_db_per_hz: float = 0.21
    closing_hz: float = 100
    opening_s: float = 0.08


PUBLISHED = Settings()
QUICK = Settings(row_hz=16.2, edge_db_per_hz=0.14)
"""A third of the rows. The window's main lobe is 174 Hz wide, so a ridge still spans ten of them;
the filter then reaches further in hertz and leaves gentler flanks."""


@dataclass(frozen=True)
class Ridges:
    """What the detector found in each frame. Frame `i` is centred on `i * HOP_S`; zero means no wheeze."""

    pitch_hz: Floats
    strength_db: Floats
    """The strongest ridge's height above the image's mean."""

    def fraction(self, start_s: float, end_s: float) -> float:
        """The share of a span that wheezes."""
        frames = self.pitch_hz[round(start_s / HOP_S) : round(end_s / HOP_S)]
        return int(np.count_nonzero(frames)) / max(len(frames), 1)

    def episodes(self) -> list[tuple[float, float, float]]:
        """The start and end, in seconds, and the median pitch of each unbroken stretch of wheeze."""
        edges = np.flatnonzero(np.diff(self.pitch_hz > 0, prepend=False, append=False)).tolist()
        return [
            (max(first - 0.5, 0) * HOP_S, (stop - 0.5) * HOP_S, float(np.median(self.pitch_hz[first:stop])))
            for first, stop in zip(edges[::2], edges[1::2], strict=True)
        ]


def find_ridges(samples: Floats, settings: Settings = PUBLISHED) -> Ridges:
    """Run every step on band-passed 8 kHz samples."""
    padded = np.pad(samples.astype(np.float32, copy=False), WINDOW // 2)
    frames = sliding_window_view(padded, WINDOW)[::HOP]
    pitch_hz, strength_db = np.zeros((2, len(frames)), np.float32)
    edges = np.linspace(0, len(frames), max(len(frames) // _BLOCK_FRAMES, 1) + 1).astype(int)
    for start, stop in pairwise(edges):
        lead = min(start, _MARGIN_FRAMES)
        image = smooth(
            limit(spectrogram_db(frames[start - lead : stop + _MARGIN_FRAMES], settings)), settings
        )
        found = (image & wheeze_pixels(image, settings))[:, lead : lead + stop - start]
        columns = np.flatnonzero(found.max(axis=0))
        pitch_hz[start + columns] = LOW_HZ + _crest_rows(found[:, columns]) * settings.row_hz
        strength_db[start + columns] = found[:, columns].max(axis=0) / LEVELS_PER_DB
    return Ridges(pitch_hz, strength_db)


def spectrogram_db(frames: Floats, settings: Settings) -> Floats:
    """The zero-padded spectrum of each frame, worked out for the band's rows only."""
    cosines, sines = _basis(settings.row_hz)
    # The window is symmetric, so folding each frame about its middle halves the multiplications.
    late, early = frames[:, WINDOW // 2 :], frames[:, WINDOW // 2 - 1 :: -1]
    real, imaginary = cosines @ (late + early).T, sines @ (late - early).T
    power = np.square(real, out=real)
    power += np.square(imaginary, out=imaginary)
    power += power.max() * 10 ** (-RANGE_DB / 10) + TINY
    level = np.log(power, out=power)
    level *= 10 / np.log(10).item()
    return np.asarray(level)


def limit(level_db: Floats) -> Image:
    """Zero everything below the mean, and drop the empty rows at the top, which the later steps can skip."""
    above = np.maximum(level_db - level_db.mean(), 0)
    image = np.asarray(cv2.convertScaleAbs(above, alpha=LEVELS_PER_DB), np.uint8)
    occupied = np.flatnonzero(image.max(axis=1))
    return image[: occupied.max(initial=0) + 8]


def smooth(image: Image, settings: Settings) -> Image:
    """The bilateral filter, which evens out noise and keeps a ridge's flanks steep."""
    for _ in range(settings.filter_passes):
        image = np.asarray(
            cv2.bilateralFilter(image, 5, settings.filter_sigma_db * LEVELS_PER_DB, 2), np.uint8
        )
    return image


def edge_mask(image: Image, settings: Settings) -> Image:
    """Prewitt's horizontal edges; closing fills between a ridge's flanks, opening removes what is brief."""
    slope = cv2.convertScaleAbs(cv2.sepFilter2D(image, cv2.CV_16S, np.ones(3), np.array([-1.0, 0, 1])))
    steep = (
        settings.edge_db_per_hz * LEVELS_PER_DB * 3 * 2 * settings.row_hz
    )  # Three columns, two rows apart.
    edges = cv2.threshold(slope, steep, 255, cv2.THRESH_BINARY)[1]
    closed = cv2.morphologyEx(edges, cv2.MORPH_CLOSE, _box(settings.closing_hz / settings.row_hz, 1))
    opened = cv2.morphologyEx(closed, cv2.MORPH_OPEN, _box(40 / settings.row_hz, settings.opening_s / HOP_S))
    return np.asarray(opened, np.uint8)


def keep_wheeze_shapes(binary: Image, settings: Settings) -> Image:
    """Keep the blobs that are long, high enough in pitch, and thin, or thin on average if they glide."""
    kept = np.zeros_like(binary)
    rows = np.flatnonzero(binary.max(axis=1))
    if not len(rows):
        return kept
    band = slice(rows[0], rows[-1] + 1)
    # Short labels take half the time. Blobs that do not touch can start in at most every other row and column.
    most_blobs = (band.stop - band.start + 1) * (binary.shape[1] + 1) // 4
    _, labels, stats, centroids = cv2.connectedComponentsWithStats(
        binary[band], connectivity=8, ltype=cv2.CV_16U if most_blobs < 2**16 - 1 else cv2.CV_32S
    )
    _, _, widths, heights, areas = stats.T
    height_hz, mean_height_hz = heights * settings.row_hz, areas / np.maximum(widths, 1) * settings.row_hz
    obeys = (
        (widths * HOP_S > MIN_DURATION_S)
        & (LOW_HZ + (rows[0] + centroids[:, 1]) * settings.row_hz > MIN_CENTROID_HZ)
        & ((height_hz < THIN_HZ) | ((height_hz <= TALLEST_HZ) & (mean_height_hz < THIN_HZ)))
    )
    for label in (np.flatnonzero(obeys[1:]) + 1).tolist():
        left, top, width, height, _ = stats[label].tolist()
        box = np.s_[top : top + height, left : left + width]
        kept[band][box][labels[box] == label] = 255
    return kept


def wheeze_pixels(image: Image, settings: Settings) -> Image:
    """Unite the well-shaped blobs of every threshold, pass them through the mask, and judge them again."""
    united, peak = np.zeros_like(image), int(image.max())
    for fraction in settings.peak_fractions:
        binary = cv2.threshold(image, fraction * peak, 255, cv2.THRESH_BINARY)[1]
        united |= keep_wheeze_shapes(np.asarray(binary, np.uint8), settings)
    return keep_wheeze_shapes(united & edge_mask(image, settings), settings)


def _crest_rows(columns: Image) -> Floats:
    """The middle of each column's first run of brightest pixels; rounding to bytes flattens a crest."""
    brightest = columns == columns.max(axis=0)
    first = brightest.argmax(axis=0)
    beyond = ~brightest & (np.arange(len(columns))[:, None] > first)
    last = np.where(beyond.any(axis=0), beyond.argmax(axis=0), len(columns)) - 1
    return np.asarray((first + last) / 2)


def _box(rows: float, columns: float) -> Image:
    return np.ones((int(rows) | 1, int(columns) | 1), np.uint8)


@cache
def _basis(row_hz: float) -> tuple[Floats, Floats]:
    offsets = np.arange(WINDOW // 2) + 0.5
    angles = 2 * np.pi / RATE_HZ * np.outer(np.arange(LOW_HZ, HIGH_HZ, row_hz), offsets)
    hann = np.cos(np.pi * offsets / WINDOW) ** 2
    return (hann * np.cos(angles)).astype(np.float32), (hann * np.sin(angles)).astype(np.float32)
