"""The whole analysis against librosa's basic features, on one thread: `python -m benchmarks.analysis`.

Exits with 1 if a figure is over its limit.
"""

import argparse
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from threadpoolctl import threadpool_limits

from acoustics import analyze_file
from acoustics.simulate import simulate

SHORT_S, LONG_S = 15, 600
ROUNDS, SHORT_RUNS_PER_ROUND = 5, 10


def librosa_features(path: Path) -> None:
    import librosa
    from scipy import signal

    samples, rate_hz = librosa.load(path, sr=8000)
    samples = signal.sosfilt(signal.butter(5, (150, 2000), "bandpass", fs=rate_hz, output="sos"), samples)
    framed = {"y": samples, "n_fft": 256, "hop_length": 64}
    librosa.feature.mfcc(sr=rate_hz, n_mfcc=13, n_mels=26, **framed)
    librosa.feature.spectral_flatness(**framed)
    librosa.feature.spectral_centroid(sr=rate_hz, **framed)
    for share in (0.5, 0.9):
        librosa.feature.spectral_rolloff(sr=rate_hz, roll_percent=share, **framed)
    librosa.feature.zero_crossing_rate(samples, frame_length=256, hop_length=64)
    librosa.piptrack(sr=rate_hz, **framed)


def seconds(work: Callable[[Path], object], path: Path) -> float:
    started = time.process_time()
    work(path)
    return time.process_time() - started


def peak_megabytes(path: Path) -> float:
    """Of a new process that does nothing but analyse the file."""
    command = [sys.executable, "-m", "benchmarks.analysis", "--memory-of", str(path)]
    return float(subprocess.run(command, check=True, capture_output=True).stdout)


def own_peak_megabytes() -> float:
    status = Path("/proc/self/status")
    if status.exists():  # On Linux, getrusage would count the parent's memory too.
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def compare(short: Path, long: Path) -> bool:
    if not analyze_file(short).wheeze_detected:
        raise SystemExit("The test sound must take the longest path, through to the episodes.")
    librosa_features(short)
    baseline, ours, ours_long = [], [], []
    with threadpool_limits(1):
        for _ in range(ROUNDS):
            for _ in range(SHORT_RUNS_PER_ROUND):
                baseline.append(seconds(librosa_features, short))
                ours.append(seconds(analyze_file, short))
            ours_long.append(seconds(analyze_file, long))
    print(f"librosa, {SHORT_S} s of sound: {1000 * median(baseline):.1f} ms")
    print(f"analysis, {SHORT_S} s of sound: {1000 * median(ours):.1f} ms")
    print(f"analysis, {LONG_S} s of sound: {1000 * median(ours_long):.0f} ms")
    checks = [
        ("analysis / librosa", median(ours) / median(baseline), 0.9),
        ("cost per second, long / short", median(ours_long) / LONG_S / (median(ours) / SHORT_S), 1.2),
        (f"peak memory for {LONG_S} s, MB", peak_megabytes(long), 500),
    ]
    for name, value, limit in checks:
        print(f"{name}: {value:.2f} (at most {limit}){'' if value <= limit else '  MISSED'}")
    return all(value <= limit for _, value, limit in checks)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--memory-of", type=Path, help="only print the peak memory, in MB, of analysing this file"
    )
    if path := parser.parse_args().memory_of:
        analyze_file(path)
        print(own_peak_megabytes())
        return
    with TemporaryDirectory() as folder:
        short, long = Path(folder, "short.wav"), Path(folder, "long.wav")
        for file, duration_s in ((short, SHORT_S), (long, LONG_S)):
            file.write_bytes(simulate(seed=1, duration_s=duration_s, wheeze_percent=20).wav_bytes())
        sys.exit(0 if compare(short, long) else 1)


if __name__ == "__main__":
    main()
