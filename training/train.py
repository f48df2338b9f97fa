"""Build a whole model from a corpus: networks per fold, their out-of-fold evidence, then the scorers."""

import hashlib
import io
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from acoustics import model
from acoustics.frontend import Floats, normalize, prepare
from acoustics.pipeline.networks import Ensemble, Networks
from acoustics.pipeline.scorer import Scorer
from acoustics.pipeline.spectrogram import BANDS, ROW_HZ
from training import folds, rhythm_examples
from training.cases import Case, measure_cases
from training.corpus import CorpusError, Recording, read_corpus
from training.progress import Track, untracked
from training.scorers import DESIGNS, can_fit, fit_scorer
from training.store import ArrayStore

DEFAULT_SCORER = "svm"
_MOST_MADE_UP_SOUNDS = 300


@dataclass(frozen=True)
class Settings:
    wheeze_steps: int
    rhythm_steps: int
    seed: int = 0
    sources: tuple[str, ...] = ()
    leave_out: int | None = None


def train(
    corpus: Path,
    out: Path,
    settings: Settings,
    *,
    jobs: int = 1,
    keep: Path | None = None,
    track: Track = untracked,
) -> model.Manifest:
    """Write a model to `out`. Networks are saved in `keep` as they finish, and not fitted again if found there."""
    chosen = read_corpus(corpus, sources=settings.sources)
    chosen = folds.select(chosen, sources=settings.sources, leave_out=settings.leave_out)
    recordings = folds.split(chosen, seed=settings.seed)
    fold_numbers = sorted({recording.fold for recording in recordings})
    out.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory() as scratch:
        decoded = (
            (r.file, normalize(r.read().samples)) for r in track(recordings, "Reading", len(recordings))
        )
        audio = ArrayStore(Path(scratch, "audio"), decoded)
        workshop = _Workshop(recordings, audio, settings, Path(scratch), keep or Path(scratch))
        files = workshop.networks(fold_numbers, jobs, track)
        tasks = [delayed(workshop.cases)(fold, files) for fold in fold_numbers]
        cases = [case for part in _run(tasks, jobs, track, "Measuring breaths") for case in part]
    scorers = _fit_scorers(cases, fold_numbers, track)
    files[model.SCORERS_FILE] = _scorer_arrays(scorers)
    files[model.PATIENTS_FILE] = json.dumps({folds.patient_key(r): r.fold for r in recordings}).encode()
    return model.write_model(
        out,
        files,
        default_scorer=DEFAULT_SCORER,
        folds=fold_numbers,
        training=asdict(settings)
        | {"sources": sorted({r.source for r in recordings}), "recordings": len(recordings)},
        scorers={key: {"threshold": s.threshold, "features": s.features} for key, s in scorers.items()},
    )


def _run(tasks: Sequence[Any], jobs: int, track: Track, description: str) -> list[Any]:
    return list(track(Parallel(jobs, return_as="generator")(tasks), description, len(tasks)))


@dataclass(frozen=True)
class _Workshop:
    """What the jobs of one training run share. It is small enough to send to each of them."""

    recordings: list[Recording]
    audio: Mapping[str, Floats]
    """Decoded, and not yet filtered."""
    settings: Settings
    scratch: Path
    keep: Path

    def networks(self, fold_numbers: list[int], jobs: int, track: Track) -> dict[str, bytes]:
        self.keep.mkdir(parents=True, exist_ok=True)
        tasks = []
        if missing := [fold for fold in fold_numbers if not self._kept("rhythm", fold).exists()]:
            recordings, planes = self._rhythm_planes(track)
            tasks += [delayed(self._fit)("rhythm", fold, recordings, planes) for fold in missing]
        if missing := [fold for fold in fold_numbers if not self._kept("wheeze", fold).exists()]:
            filtered = ArrayStore(
                self.scratch / "filtered", ((file, prepare(x)) for file, x in self.audio.items())
            )
            tasks += [delayed(self._fit)("wheeze", fold, self.recordings, filtered) for fold in missing]
        if tasks:
            _run(tasks, jobs, track, "Fitting networks")
        return {
            model.network_file(kind, fold): self._kept(kind, fold).read_bytes()
            for kind in ("wheeze", "rhythm")
            for fold in fold_numbers
        }

    def cases(self, fold: int, files: Mapping[str, bytes]) -> list[Case]:
        networks = Networks(
            *(Ensemble([files[model.network_file(kind, fold)]]) for kind in ("wheeze", "rhythm"))
        )
        unseen = [recording for recording in self.recordings if recording.fold == fold]
        return list(
            measure_cases(unseen, self.audio, networks, np.random.default_rng([self.settings.seed, fold]))
        )

    def _steps(self, kind: str) -> int:
        return self.settings.wheeze_steps if kind == "wheeze" else self.settings.rhythm_steps

    def _kept(self, kind: str, fold: int) -> Path:
        labels = [
            (r.file, len(self.audio[r.file]), r.fold, r.wheeze, r.crackle, r.intervals)
            for r in self.recordings
        ]
        digest = hashlib.sha256(repr((labels, self._steps(kind), self.settings.seed)).encode()).hexdigest()
        return self.keep / f"{digest[:12]}-{model.network_file(kind, fold)}"

    def _rhythm_planes(self, track: Track) -> tuple[list[Recording], ArrayStore]:
        rng = np.random.default_rng(self.settings.seed)
        made_up = list(
            rhythm_examples.made_up_sounds(
                min(self.settings.rhythm_steps // 4 + 3, _MOST_MADE_UP_SOUNDS), rng
            )
        )
        recordings = self.recordings + [recording for recording, _ in made_up]

        def sounds() -> Iterator[tuple[Recording, Floats]]:
            yield from ((recording, prepare(self.audio[recording.file])) for recording in self.recordings)
            yield from made_up

        tracked = track(sounds(), "Making spectrograms", len(recordings))
        planes = ((recording.file, rhythm_examples.versions(recording, x, rng)) for recording, x in tracked)
        return recordings, ArrayStore(self.scratch / "planes", planes)

    def _fit(self, kind: str, fold: int, recordings: list[Recording], inputs: Mapping[str, Floats]) -> None:
        from training.networks import to_onnx
        from training.rhythm_network import fit_rhythm_network
        from training.wheeze_network import fit_wheeze_network

        fit, rows = (fit_wheeze_network, len(ROW_HZ)) if kind == "wheeze" else (fit_rhythm_network, BANDS)
        others = [recording for recording in recordings if recording.fold != fold]
        network = fit(others, inputs, steps=self._steps(kind), seed=1000 * self.settings.seed + fold)
        unfinished = self._kept(kind, fold).with_suffix(".part")
        unfinished.write_bytes(to_onnx(network, rows=rows))
        unfinished.replace(self._kept(kind, fold))


def _fit_scorers(cases: list[Case], fold_numbers: list[int], track: Track) -> dict[str, Scorer]:
    """For use, on every fold; and for evaluation, once without each. Crackles only if the labels allow it."""
    designs = {name: design for name, design in DESIGNS.items() if can_fit(design, cases)}
    if DEFAULT_SCORER not in designs or {case.recording.fold for case in cases} != set(fold_numbers):
        raise CorpusError(
            "too few recordings are long and loud enough: some fold has no wheezy or no clear one"
        )
    wanted = [(fold, name) for fold in (model.ALL_FOLDS, *fold_numbers) for name in designs]
    return {
        f"{fold}/{name}": fit_scorer(designs[name], [case for case in cases if case.recording.fold != fold])
        for fold, name in track(wanted, "Fitting scorers", len(wanted))
    }


def _scorer_arrays(scorers: Mapping[str, Scorer]) -> bytes:
    parts = ("centre", "scale", "coefficients")
    buffer = io.BytesIO()
    np.savez(
        buffer,
        **{f"{key}/{part}": getattr(scorer, part) for key, scorer in scorers.items() for part in parts},
    )
    return buffer.getvalue()
