"""The process inside the sandbox. Reads its settings, then one request a line, and answers each with a line."""

import base64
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

Plain = dict[str, Any]
Work = Callable[[Plain], Plain]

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

    with suppress(BrokenPipeError):
        try:
            work = {"analyze": _analyser, "present": _presenter}[sys.argv[1]](settings)
        except Exception as error:
            print(json.dumps({"error": f"{type(error).__name__}: {error}"}), file=replies)
            return
        print(json.dumps({"result": {}}), file=replies)
        for line in sys.stdin:
            # Ends a hang even if the parent is no longer there to do it.
            signal.alarm(math.ceil(settings["analysis_timeout_s"]) + 5)
            print(_answer(work, json.loads(line)), file=replies)
            signal.alarm(0)


def _analyser(settings: Plain) -> Work:
    """Loads the model and proves that it runs, so that a broken one is not blamed on a patient's file."""
    from acoustics.simulate import simulate

    model = settings["model_dir"] and Path(settings["model_dir"])
    analyze = partial(acoustics.analyze_file, model=model, scorer=settings["scorer"])
    with tempfile.NamedTemporaryFile() as file:
        file.write(simulate(seed=0, duration_s=8).wav_bytes())
        file.flush()
        analyze(file.name)
    return lambda request: analyze(request["path"], max_duration_s=settings["max_duration_s"]).to_dict()


def _presenter(settings: Plain) -> Work:
    from acoustics.decode import decode
    from services.recordings.presentation import FORMS

    def present(request: Plain) -> Plain:
        sound = decode(request["path"], max_duration_s=settings["max_duration_s"])
        return {"base64": base64.b64encode(FORMS[request["form"]](sound.samples)).decode()}

    return present


def _answer(work: Work, request: Plain) -> str:
    try:
        return json.dumps({"result": work(request)}, allow_nan=False)
    except AudioError as error:
        return json.dumps({"unreadable": str(error)})
    except Exception as error:
        return json.dumps({"error": type(error).__name__})


if __name__ == "__main__":
    main()
