"""The feature-evaluation paper: 105 features alone, in pairs and triples, and by forward selection."""

import time
from collections.abc import Sequence
from dataclasses import replace
from math import comb
from operator import itemgetter
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.stats import mannwhitneyu, rankdata

from acoustics.features.catalogue import EVALUATED, GROUPS, measure, measure_events
from acoustics.methods import feature_lrm
from acoustics.methods.common.interface import Labels, Values
from training.papers import subsets
from training.papers.material import Examples, Material, draw_pieces, held_out
from training.papers.report import Report, Row, draw_curves

_PLOTTED = 15
_LISTED = 8


def run(material: Material, report: Report) -> None:
    rng, sources = material.rng(), material.by_source()
    bars = report.panels(list(sources), height=5, share_y=False)
    curves = report.panels(list(sources))
    for source, bar_axes, curve_axes in zip(sources, bars, curves, strict=True):
        pieces = draw_pieces(rng, sources[source], length=feature_lrm.PIECE, per_kind=material.size(600))
        examples = replace(pieces, values=measure_events(pieces.values, EVALUATED))
        name = "".join(letter if letter.isalnum() else "-" for letter in source)
        about = f"{source}, {len(examples.labels)} pieces, half of them wheeze"

        ranked = rank(examples, _costs_ms(pieces.values[:20]))
        report.table(f"ranking-{name}", f"Single features by AUC: {about}", ranked, shown=_PLOTTED)
        _draw_ranking(bar_axes, ranked)
        for size, word, count in ((2, "pairs", comb(len(EVALUATED), 2)), (3, "triples", 2000)):
            best = _best_subsets(examples, size, material.size(count))
            for metric in ("f1", "mcc"):
                best.sort(key=itemgetter(metric), reverse=True)
                report.table(
                    f"{word}-{metric}-{name}",
                    f"The best {word} by {metric.upper()}: {about}",
                    best[:100],
                    shown=_LISTED,
                )
        published = np.array([[EVALUATED.index(feature) for feature in feature_lrm.FEATURES]])
        report.table(f"published-triple-{name}", f"The paper's triple: {about}", _score(examples, published))
        forward = _forward_selection(examples, material.size(20), curve_axes)
        report.table(f"forward-{name}", f"Forward selection, made anew without each fold: {about}", forward)
    report.plot("ranking", bars)
    report.plot("forward-selection", curves)


def rank(examples: Examples, costs_ms: dict[str, float]) -> list[Row]:
    """AUC takes every piece. The rank-sum test takes one per patient and class, for independence."""
    auc, _ = _rank_sum(examples.values, examples.labels)
    _, first = np.unique(np.char.add(examples.patients, examples.labels.astype(str)), return_index=True)
    effect, p_values = _rank_sum(examples.values[first], examples.labels[first])
    rows: list[dict[str, Any]] = []
    for column in np.argsort(-np.abs(auc - 0.5), kind="stable"):
        f1, mcc = threshold_scores(replace(examples, values=examples.values[:, column]))
        rows.append(
            {
                "feature": EVALUATED[column],
                "in wheeze": "higher" if auc[column] >= 0.5 else "lower",
                "auc": float(max(auc[column], 1 - auc[column])),
                "f1": f1,
                "mcc": mcc,
                "effect size": float(max(effect[column], 1 - effect[column])),
                "p": f"{p_values[column]:.1e}",
                "cost ms": costs_ms[EVALUATED[column]],
            }
        )
    for measure_name in ("auc", "f1", "mcc", "effect size"):
        for row, place in zip(rows, rankdata([-row[measure_name] for row in rows], "min"), strict=True):
            row[f"{measure_name} rank"] = int(place)
    return list(rows)


def threshold_scores(examples: Examples) -> tuple[float, float]:
    """Out-of-fold F1 and MCC of one feature, each at its best threshold on the training side."""
    predicted = np.zeros((2, len(examples.labels)), bool)
    for train, test in held_out(examples.folds):
        values, labels = examples.values[train], examples.labels[train]
        sign = 1 if _rank_sum(values, labels)[0] >= 0.5 else -1
        cuts = np.unique(sign * values)
        flagged, hits = (len(x) - np.searchsorted(np.sort(sign * x), cuts) for x in (values, values[labels]))
        for metric, scores in enumerate(subsets.from_counts(hits, flagged, labels)):
            predicted[metric, test] = sign * examples.values[test] >= cuts[scores.argmax()]
    f1, mcc = subsets.f1_and_mcc(predicted, examples.labels)
    return float(f1[0]), float(mcc[1])


def _rank_sum(values: Values, labels: Labels) -> tuple[Values, Values]:
    """The share of (wheeze, normal) pairs in which the wheeze is higher, and the test's p-value."""
    test = mannwhitneyu(values[labels], values[~labels], method="asymptotic")
    return test.statistic / (labels.sum() * (~labels).sum()), test.pvalue


def _costs_ms(pieces: Values) -> dict[str, float]:
    """Processor time for one piece, with the transform it needs. Features of one group cost the same."""
    costs_ms: dict[str, float] = {}
    for names in GROUPS.values():
        started = time.process_time()
        for piece in pieces:
            measure(piece, names)
        costs_ms |= dict.fromkeys(names, 1000 * (time.process_time() - started) / len(pieces))
    return costs_ms


def _score(examples: Examples, candidates: subsets.Subsets) -> list[Row]:
    f1, mcc = subsets.cross_validate(examples, candidates)
    return [
        {
            "features": " + ".join(EVALUATED[column] for column in candidates[i]),
            "f1": float(f1[i]),
            "mcc": float(mcc[i]),
        }
        for i in range(len(candidates))
    ]


def _best_subsets(examples: Examples, size: int, count: int) -> list[Row]:
    return _score(examples, subsets.most_promising(examples, size, count))


def _forward_selection(examples: Examples, steps: int, axes: Axes) -> list[Row]:
    predicted, orders = np.zeros((steps, len(examples.labels)), bool), []
    for train, test in held_out(examples.folds):
        values, labels = examples.values[train], examples.labels[train]
        orders.append(order := subsets.select_forward(values, labels, steps))
        for step in range(steps):
            predicted[step, test] = (
                subsets.log_odds(values, labels, examples.values[test], np.array([order[: step + 1]]))[0] > 0
            )
    f1, mcc = (scores.tolist() for scores in subsets.f1_and_mcc(predicted, examples.labels))
    draw_curves(axes, range(1, steps + 1), {"F1": f1, "MCC": mcc}, xlabel="Features", ylabel="Out of fold")
    axes.set_xticks(range(2, steps + 1, 2))
    return [
        {
            "features": step + 1,
            "f1": f1[step],
            "mcc": mcc[step],
            "added, by fold": ", ".join(EVALUATED[order[step]] for order in orders),
        }
        for step in range(steps)
    ]


def _draw_ranking(axes: Axes, ranked: Sequence[Row]) -> None:
    top = ranked[:_PLOTTED][::-1]
    bars = axes.barh([str(row["feature"]) for row in top], np.array([row["auc"] for row in top]))
    axes.bar_label(bars, fmt="%.2f", padding=2, fontsize=8)
    axes.set(xlim=(0.5, 1), xlabel="AUC")
