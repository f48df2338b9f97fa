"""The process inside the sandbox. Reads its settings, then one request a line, and answers each with a line."""

import json
import math
import os
import resource
import signal
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import acoustics
from acoustics.errors import AudioError

NICENESS = 5
"""Uploads and alerts go first when the cores are full."""


def main() -> None:
    # The parent ends this process, after the file in hand. If the parent dies, the input closes.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "w", buffering=1)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    settings = json.loads(sys.stdin.readline() or sys.exit())
    os.nice(NICENESS)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_DATA, (settings["analysis_memory_mb"] << 20,) * 2)
    model = settings["model_dir"] and Path(settings["model_dir"])
    analyze = partial(acoustics.analyze_file, model=model, scorer=settings["scorer"])

    with suppress(BrokenPipeError):
        print(_warm_up(analyze), file=replies)
        for line in sys.stdin:
            # Ends a hang even if the parent is no longer there to do it.
            signal.alarm(math.ceil(settings["analysis_timeout_s"]) + 5)
            print(
                _answer(
                    partial(analyze, json.loads(line)["path"], max_duration_s=settings["max_duration_s"])
                ),
                file=replies,
            )
            signal.alarm(0)


def _warm_up(analyze: Callable[..., Any]) -> str:
    """Loads the model and proves that it runs, so that a broken one is not blamed on a patient's file."""
    from acoustics.simulate import simulate

    try:
        with tempfile.NamedTemporaryFile() as file:
            file.write(simulate(seed=0, duration_s=8).wav_bytes())
            file.flush()
            analyze(file.name)
    except Exception as error:
        return json.dumps({"error": f"{type(error).__name__}: {error}"})
    return json.dumps({"result": {}})


def _answer(work: Callable[[], Any]) -> str:
    try:
        return json.dumps({"result": work().to_dict()}, allow_nan=False)
    except AudioError as error:
        return json.dumps({"unreadable": str(error)})
    except Exception as error:
        return json.dumps({"error": type(error).__name__})


if __name__ == "__main__":
    main()
