"""Run the experiments, and gather their pages into one."""

from collections.abc import Sequence
from pathlib import Path

import cv2
from threadpoolctl import threadpool_limits

from training.papers import comparison, image, ranking, tonal, wavelet, welch
from training.papers.material import Material
from training.papers.report import Report

EXPERIMENTS = {
    "tonal-index": tonal.run,
    "spectrogram-image": image.run,
    "feature-lrm": ranking.run,
    "welch-peak": welch.run,
    "wavelet-gal": wavelet.run,
    "comparison": comparison.run,
}


def reproduce(material: Material, out: Path, names: Sequence[str]) -> Path:
    """Returns the page that shows every result in `out`, including those of earlier runs."""
    out.mkdir(parents=True, exist_ok=True)
    cv2.setNumThreads(1)
    with threadpool_limits(1):  # Costs are stated for one thread.
        for name in material.track(names, "Experiments", len(names)):
            EXPERIMENTS[name](material, Report(out, name))
    pages = [page for name in EXPERIMENTS if (page := out / f"{name}.md").exists()]
    (out / "README.md").write_bytes(b"\n".join(page.read_bytes() for page in pages))
    return out / "README.md"
