"""`sibilus analyze` and `sibilus features`, with the shipped model and real child processes."""

import csv
import io
import json
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import acoustics
from acoustics.features.catalogue import NAMES
from acoustics.simulate import simulate
from cli.batch import Failure, run_each
from cli.main import app
from tests.acoustics.audio_files import with_soundfile


@pytest.fixture(autouse=True)
def recordings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("wheezy.wav").write_bytes(simulate(seed=1, wheeze_percent=25).wav_bytes())
    Path("clear.wav").write_bytes(simulate(seed=2, duration_s=10).wav_bytes())
    Path("[bold]silent.wav").write_bytes(with_soundfile(np.zeros(40000)))
    Path("notes.wav").write_text("not a recording")


def sibilus(*arguments):
    return CliRunner().invoke(app, arguments)


def test_json_lines_keep_their_order_and_a_bad_file_fails_alone():
    files = ["./wheezy.wav", "notes.wav", "clear.wav", "missing.wav"]
    result = sibilus("analyze", *files, "--json", "--jobs", "2", "--scorer", "lrm")
    lines = [json.loads(line) for line in result.stdout.splitlines()]
    assert result.exit_code == 1
    assert [line.pop("file") for line in lines] == files
    assert lines[0] == acoustics.analyze_file("wheezy.wav", scorer="lrm").to_dict()
    assert list(lines[1]) == list(lines[3]) == ["error"]
    assert lines[2]["wheeze_detected"] is False


def test_the_table_gives_each_files_verdict_or_cause_and_each_gets_a_picture():
    Path("pictures/clear.png").mkdir(parents=True)
    result = sibilus(
        "analyze", "wheezy.wav", "[bold]silent.wav", "notes.wav", "clear.wav", "--plot", "pictures"
    )
    rows = [line.split()[:3] for line in result.stdout.splitlines()[2:6]]
    assert rows == [
        ["wheezy.wav", "15.0", "yes"],
        ["[bold]silent.wav", "5.0", "unusable"],
        ["notes.wav", "-", "failed"],
        ["clear.wav", "10.0", "no"],
    ]
    for remark in ("Nothing was heard", "not audio", "Cannot write pictures/clear.png"):
        assert remark in result.stdout
    assert Path("pictures/wheezy.png").read_bytes().startswith(b"\x89PNG")


def test_the_table_says_unsure_and_why_and_marks_crackles_as_experimental():
    Path("muted.wav").write_bytes(with_soundfile(np.pad(simulate(seed=2, duration_s=7).samples, (0, 64000))))
    output = sibilus("analyze", "muted.wav").stdout
    assert output.splitlines()[2].split()[:3] == ["muted.wav", "15.0", "unsure"]
    for remark in ("record again", "The microphone stopped", "crackles is experimental"):
        assert remark in output


def test_one_file_is_shown_breath_by_breath_with_a_methods_own_findings():
    result = sibilus("analyze", "wheezy.wav", "--method", "welch-peak", "--plot", "out.svg")
    assert result.exit_code == 0
    assert (
        "Breath " in result.stdout
        and "peak_frequency_hz" in result.stdout
        and "class normal" in result.stdout
    )
    assert "<svg" in Path("out.svg").read_text()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--method", "guess"], "no method named"),
        (["--scorer", "guess"], "no scorer named"),
        (["--model", "nowhere"], "holds no model"),
        (["--method", "welch-peak", "--scorer", "svm"], "own classifier"),
        (["--plot", "notes.wav/out.png"], "Cannot make"),
    ],
)
def test_a_wrong_option_stops_before_any_file_is_read(options, cause):
    result = sibilus("analyze", "clear.wav", *options)
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr


def test_features_are_written_per_breath():
    Path("wheezy.wav").rename("=1+1.wav")
    result = sibilus("features", "[bold]silent.wav", "=1+1.wav")
    rows = list(csv.DictReader(io.StringIO(result.stdout)))
    assert result.exit_code == 1 and "Nothing was heard" in result.stderr
    assert {row["file"] for row in rows} == {"./=1+1.wav"}
    assert [float(row["start_s"]) for row in rows] == [
        b.start_s for b in acoustics.analyze_file("=1+1.wav").breaths
    ]
    assert np.isfinite([[float(row[name]) for name in NAMES] for row in rows]).all()


def test_a_crash_or_an_exception_fails_alone():
    work = ["1", "__import__('os')._exit(1)", "2", "1 / 0", "3"]
    first, crash, second, error, third = run_each(eval, work, jobs=1)
    assert (first, second, third) == (1, 2, 3)
    assert "crashed" in crash.cause and "ZeroDivisionError" in error.cause


def test_a_hang_is_stopped():
    results = run_each(eval, ["__import__('time').sleep(600)"], jobs=1, time_limit_s=0.5)
    assert list(results) == [Failure("The analysis took too long and was stopped.")]
