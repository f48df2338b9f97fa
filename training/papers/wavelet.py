"""The wavelet paper: Grow-and-Learn's accuracy and size."""

from dataclasses import replace
from itertools import product

import numpy as np

from acoustics.methods import wavelet_gal
from acoustics.methods.common.grow_and_learn import GrowAndLearn
from training.papers.material import Examples, Material, draw_pieces, held_out
from training.papers.report import Report, Row, draw_curves

TRAINING_SIZES = (100, 300, 900)
"""The paper trains on 300 vectors."""
FEATURE_CHOICES = {
    "three by divergence": ([0, 1, 2, 3, 4, 5], 3),
    "d1 d3 d5": ([0, 2, 4], None),
    "all six": ([0, 1, 2, 3, 4, 5], None),
}


def run(material: Material, report: Report) -> None:
    rng, sources = material.rng(), material.by_source()
    rows: list[Row] = []
    accuracy_curves, size_curves = {}, {}
    for source, recordings in sources.items():
        pieces = draw_pieces(
            rng,
            recordings,
            length=wavelet_gal.WINDOW,
            per_kind=material.size(800),
            front_end=wavelet_gal.decimate,
            rate_hz=wavelet_gal.RATE_HZ,
        )
        examples = replace(pieces, values=wavelet_gal.band_levels(pieces.values))
        for choice, forget in product(FEATURE_CHOICES, (True, False)):
            results = [_trial(rng, examples, choice, forget, material.size(size)) for size in TRAINING_SIZES]
            rows += [
                {"source": source, "features": choice, "forgetting": forget, **result} for result in results
            ]
            if choice == "three by divergence":
                label = f"{source}, {'with' if forget else 'no'} forgetting"
                accuracy_curves[label], size_curves[label] = (
                    np.array([r[key] for r in results]).tolist() for key in ("accuracy", "prototypes")
                )
    report.table("gal", "Out of fold, on windows of wheeze and of normal breath, half each", rows)
    panels = report.panels(["Accuracy", "Prototypes"], share_y=False)
    for axes, curves in zip(panels, (accuracy_curves, size_curves), strict=True):
        draw_curves(axes, [material.size(size) for size in TRAINING_SIZES], curves, xlabel="Training vectors")
    panels[0].set_ylim(0.45, 1)
    report.plot("gal", panels)


def _trial(rng: np.random.Generator, examples: Examples, choice: str, forget: bool, size: int) -> Row:
    columns, kept = FEATURE_CHOICES[choice]
    values, labels = examples.values[:, columns], examples.labels
    correct, networks, sizes = 0, [], []
    for train, test in held_out(examples.folds):
        shown = np.concatenate(
            [rng.permutation(np.flatnonzero(train & (labels == c)))[: size // 2] for c in (0, 1)]
        )
        networks.append(GrowAndLearn(kept, forget=forget, random_state=0).fit(values[shown], labels[shown]))
        correct += int((networks[-1].predict(values[test]) == labels[test]).sum())
        sizes.append(len(shown))
    used = [
        " ".join(wavelet_gal.FEATURES[columns[i]].removeprefix("rms_") for i in n.features_) for n in networks
    ]
    return {
        "training vectors": round(np.mean(sizes)),
        "accuracy": correct / len(labels),
        "prototypes": round(np.mean([len(network.prototypes_) for network in networks])),
        "bands used": ", ".join(dict.fromkeys(used)),
    }
