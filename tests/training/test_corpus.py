from collections import defaultdict

import pytest

from training import folds
from training.corpus import CorpusError, read_corpus

HEADER = "file,patient,fold,wheeze\n"


def corpus(folder, recordings, intervals=None):
    (folder / "a.wav").touch()
    (folder / "recordings.csv").write_text(recordings)
    if intervals is not None:
        (folder / "intervals.csv").write_text(intervals)
    return read_corpus(folder)


@pytest.mark.parametrize("intervals", [None, "", "file,start_s,end_s,label\n"])
def test_four_columns_and_no_intervals_are_enough(tmp_path, intervals):
    [recording] = corpus(tmp_path, "\ufeff" + HEADER + "a.wav,p1,0,1\n", intervals)
    assert (recording.good_lungs, recording.wheeze, recording.crackle, recording.intervals) == (
        True,
        True,
        None,
        (),
    )


@pytest.mark.parametrize(
    ("recordings", "intervals", "cause"),
    [
        (HEADER, None, "lists no recordings"),
        ("file,patient\n", None, "no column named fold, wheeze"),
        (HEADER + "b.wav,p1,0,1\n", None, "line 2: there is no file 'b.wav'"),
        (HEADER + "a.wav,p1,0,yes\n", None, "line 2: wheeze must be 0 or 1"),
        (HEADER + "a.wav,p1\n", None, "line 2: fold must be a whole number"),
        (HEADER + "a.wav,,0,1\n", None, "line 2: patient is empty"),
        (HEADER + "a.wav,p1,0,1\na.wav,p1,1,0\n", None, "p1 is in folds 0 and 1"),
        (HEADER + "a.wav,p1,0,1\n", "file,start_s,end_s,label\na.wav,2,1,wheeze\n", "end after it starts"),
        (HEADER + "a.wav,p1,0,1\n", "file,start_s,end_s,label\na.wav,x,1,wheeze\n", "must be numbers"),
    ],
)
def test_a_faulty_corpus_names_the_fault(tmp_path, recordings, intervals, cause):
    with pytest.raises(CorpusError, match=cause):
        corpus(tmp_path, recordings, intervals)


def test_an_unreadable_sound_is_named(tmp_path):
    with pytest.raises(CorpusError, match=r"a\.wav: The file is empty"):
        corpus(tmp_path, HEADER + "a.wav,p1,0,1\n")[0].read()


@pytest.mark.parametrize("fold_count", [1, 2, 10])
def test_unsuitable_folds_are_dealt_anew_with_both_kinds_of_patient_in_each(tmp_path, fold_count):
    labels = [(0, 1), (1, 1), (1, 0), (2, 1), (2, 0), (3, 1), (4, 0), (5, 0), (5, 0), (6, 0)]
    rows = "".join(f"a.wav,p{patient},{patient % fold_count},{wheeze}\n" for patient, wheeze in labels)
    dealt = folds.split(corpus(tmp_path, HEADER + rows), seed=0)
    folds_of = defaultdict(set)
    for recording in dealt:
        folds_of[recording.patient].add(recording.fold)
    assert {len(each) for each in folds_of.values()} == {1}
    assert {(r.fold, r.wheeze) for r in dealt} == {
        (fold, wheeze) for fold in range(4) for wheeze in (True, False)
    }


def test_the_check_set_is_trained_on_only_when_asked_for(tmp_path):
    recordings = corpus(tmp_path, "file,patient,fold,wheeze,source\na.wav,p,0,1,kauh\na.wav,q,1,1,clinic\n")
    assert [r.source for r in folds.select(recordings, sources=(), leave_out=None)] == ["clinic"]
    assert [r.source for r in folds.select(recordings, sources=("kauh", "clinic"), leave_out=1)] == ["kauh"]
