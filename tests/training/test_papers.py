"""The papers' experiments, on a small simulated corpus whose answers are known."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import f1_score, matthews_corrcoef, roc_auc_score
from typer.testing import CliRunner

from acoustics.features.catalogue import EVALUATED
from acoustics.methods import Fit
from acoustics.methods.common.scaling import extremes, scaled
from acoustics.simulate import simulate
from cli.main import app
from training.corpus import read_corpus
from training.papers import comparison, ranking, subsets, tonal
from training.papers.material import Examples, Material, draw_pieces


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    folder = tmp_path_factory.mktemp("corpus")
    recordings, intervals = ["file,source,patient,fold,wheeze"], ["file,start_s,end_s,label"]
    for number in range(14):
        wheeze, file = number % 2, f"{number}.wav"
        simulation = simulate(seed=number, duration_s=5, rate_bpm=26, wheeze_percent=40 * wheeze)
        (folder / file).write_bytes(simulation.wav_bytes())
        source, fold = ("clinic", number // 6) if number < 12 else ("kauh", 2)
        recordings.append(f"{file},{source},p{number},{fold},{wheeze}")
        spans = [(w.start_s, w.end_s) for w in simulation.wheezes] or simulation.breaths
        intervals += [f"{file},{start},{end},{'wheeze' if wheeze else 'normal'}" for start, end in spans]
    (folder / "recordings.csv").write_text("\n".join(recordings))
    (folder / "intervals.csv").write_text("\n".join(intervals))
    return folder


def reproduce(corpus, out, *options):
    return CliRunner().invoke(app, ["reproduce", "--corpus", str(corpus), "--out", str(out), *options])


def test_every_experiment_writes_its_tables_and_plots(corpus, tmp_path):
    result = reproduce(corpus, tmp_path, "--effort", "0.04")
    assert result.exit_code == 0, result.output

    def table(name):
        return list(csv.DictReader((tmp_path / f"{name}.csv").read_text().splitlines()))

    page = (tmp_path / "README.md").read_text()
    assert len([path for path in tmp_path.glob("*.png") if path.name in page]) == 9
    tonal_index = table("snr-features")[0]
    assert float(tonal_index["snr 20 dB"]) > 0.9 > float(tonal_index["snr -20 dB"])
    assert min(float(row["sensitivity"]) for row in table("image-detector")) > 0.8
    assert {row["feature"] for row in table("ranking-clinic")} == set(EVALUATED)
    assert float(table("pairs-mcc-clinic")[0]["mcc"]) > 0.9
    peaks_hz = {row["heard"]: float(row["median Hz"]) for row in table("welch-peaks")}
    assert peaks_hz["normal"] < 300 < peaks_hz["wheeze"]
    assert all(2 <= int(row["prototypes"]) <= int(row["training vectors"]) for row in table("gal"))
    aucs = {row["method"]: float(row["auc"]) for row in table("comparison") if row["source"] == "clinic"}
    assert (aucs["default"], aucs["tonal-index"], aucs["welch-peak"]) == (1, 1, 0.5)
    assert [row["method"] for row in table("time")] == list(aucs)
    assert Fit.read(tmp_path / "fitted", "wavelet-gal").sources == ["clinic"]


def test_a_corpus_without_intervals_or_an_unknown_experiment_is_explained(corpus, tmp_path):
    (tmp_path / "recordings.csv").write_text(f"file,patient,fold,wheeze\n{corpus}/0.wav,p,0,0")
    result = reproduce(tmp_path, tmp_path / "out")
    assert result.exit_code == 1 and "need wheeze and normal intervals" in result.stderr
    assert "no experiment named" in reproduce(corpus, tmp_path, "--only", "guess").stderr


def test_a_folds_own_labels_have_no_effect_on_its_results(corpus):
    def flipped(recording):
        label = "normal" if recording.wheeze else "wheeze"
        return replace(
            recording,
            wheeze=not recording.wheeze,
            intervals=tuple(replace(i, label=label) for i in recording.intervals),
        )

    honest = read_corpus(corpus)
    lying = [recording if recording.fold == 1 else flipped(recording) for recording in honest]
    before, after = (
        [a for _, a in comparison.cross_validate("feature-lrm", Material(each))[0]]
        for each in (honest, lying)
    )
    assert before[:6] == after[:6]
    assert before[6:12] != after[6:12]


def test_pieces_are_balanced_equally_long_and_from_inside_their_intervals(corpus):
    recordings = read_corpus(corpus)
    pieces = draw_pieces(
        np.random.default_rng(0), recordings, length=800, per_kind=1000, front_end=lambda x: np.arange(len(x))
    )
    assert pieces.values.shape[1] == 800 and pieces.labels.mean() == 0.5
    for positions, patient in zip(pieces.values, pieces.patients, strict=True):
        intervals = recordings[int(patient[1:])].intervals
        assert any(i.start_s * 8000 - 1 <= positions[0] < positions[-1] <= i.end_s * 8000 for i in intervals)


def test_artificial_breath_has_the_spectrum_of_the_breath_it_copies():
    rng = np.random.default_rng(0)
    noise = tonal.shaped_noise(rng, np.sin(2 * np.pi * 100 * np.arange(1024) / 1024)[None].repeat(50, axis=0))
    assert np.square(np.abs(np.fft.rfft(noise))).mean(axis=0).argmax() == 100
    np.testing.assert_allclose(np.square(tonal.tones(rng, 5, 3)).mean(axis=1), 1, rtol=1e-4)


@pytest.fixture
def examples():
    """Columns 7 and 40 tell the class together; column 3 tells some of it alone, and falls with wheeze."""
    values, labels = np.random.default_rng(0).normal(size=(300, 105)), np.arange(300) % 2 == 0
    values[:, 3] -= labels
    values[:, 40] = values[:, 7] + 0.3 * labels + 0.1 * values[:, 40]
    return Examples(values, labels, np.arange(300) // 100, np.arange(300).astype(str))


def test_batched_regression_and_its_scores_agree_with_scikit_learn(examples):
    values, labels = scaled(examples.values, extremes(examples.values))[:, [3, 7, 40]], examples.labels
    found = subsets.log_odds(examples.values, labels, examples.values, np.array([[3, 7, 40]]))[0]
    expected = LogisticRegression(C=100, tol=1e-9).fit(values, labels).decision_function(values)
    np.testing.assert_allclose(found, expected, atol=0.02)
    assert subsets.f1_and_mcc(found > 2, labels) == pytest.approx(
        (f1_score(labels, found > 2), matthews_corrcoef(labels, found > 2))
    )


def test_ranking_and_searches_find_the_planted_features(examples):
    best = ranking.rank(examples, dict.fromkeys(EVALUATED, 0.0))[0]
    assert (best["feature"], best["in wheeze"], best["mcc rank"]) == (EVALUATED[3], "lower", 1)
    assert (
        best["auc"]
        == best["effect size"]
        == pytest.approx(roc_auc_score(examples.labels, -examples.values[:, 3]))
    )
    assert subsets.most_promising(examples, 2, 1).tolist() == [[7, 40]]
    assert subsets.select_forward(examples.values[:, :6], examples.labels, 2)[0] == 3
