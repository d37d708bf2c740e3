"""The idle daemon, the speed of rendering, and growth with the size of the input."""

import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import rig
import spkr
from rig import proc_status, row
from spkr.notation.reader import Reader

IDLE_SECONDS = 10
# For each notation: how its text starts, and a part that can be repeated.
TEXTS = {
    "spkr": ("", "l8 o3 c d# e4. f_ g16 p8\n"),
    "bsd": ("", "l8 o3 c d# e4. f_ g16 p8\n"),
    "coco": ("", "L8 O3 C D# E L4. F P8\n"),
    "beepcomp": ("", "C4 D#4 ^( E4 F4 ) G4\n"),
    "tek": ("", "C48 D#4 E44. R4\n"),
    "rtttl": ("tune:d=4,o=5,b=120:", "c,8d#,e.,p,16f6,\n"),
    "grub": ("480 ", "440 1 0 2 880 1\n"),
    "beep": ("", "beep -f 440 -l 50 -n -f 880 -r 2\nsleep 0.1\n"),
    "sgs": ("", "Osin f440 t0.1 p+[Osin r2] |\n"),
}


def idle() -> None:
    with rig.daemon() as daemon:
        daemon.sh('echo a64 > "$M/speaker"', check=True)
        pid = daemon.process.pid
        time.sleep(1)
        before = _wake_ups(pid)
        time.sleep(IDLE_SECONDS)
        row(f"idle daemon, wake-ups in {IDLE_SECONDS} s", str(_wake_ups(pid) - before))
        row("idle daemon, resident memory", f"{proc_status(pid, 'VmRSS') * 1024 / 1e6:.1f} MB")


def _wake_ups(pid: int) -> int:
    threads = [f"{pid}/task/{task.name}" for task in Path(f"/proc/{pid}/task").iterdir()]
    return sum(proc_status(thread, "voluntary_ctxt_switches") for thread in threads)


def rendering() -> None:
    melody = "l8 o3" + "cdefgab>c<" * 30  # 240 notes in 60 s
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
        path = f"{folder}/out.wav"

        def sox(seconds: str) -> float:
            words = ["sox", "-V0", "-n", "-r48000", "-c1", "-b16", path, "synth", seconds, "square"]
            return _least_seconds(lambda: subprocess.run(words, check=True))

        ours = _least_seconds(lambda: spkr.render(melody, path))
        theirs = sox("60") - sox("0.001")
        command = [sys.executable, "-m", "spkr", "render", "-e", "a64", "-o", path]
        start_up = _least_seconds(lambda: subprocess.run(command, check=True))
    row(
        "rendering 60 s of melody",
        f"{ours * 1e3:.1f} ms",
        f"{theirs * 1e3:.1f} ms sox",
        ours / theirs,
    )
    row("start-up of `spkr render`", f"{start_up * 1e3:.0f} ms")


def beep_start() -> None:
    with rig.daemon() as daemon:
        ours, bare = (
            _least_seconds(partial(subprocess.run, command, env=daemon.env, check=True), 50)
            for command in (["spkr", "beep", "-l", "1"], [sys.executable, "-c", "pass"])
        )
    row("`spkr beep -l 1`", f"{ours * 1e3:.1f} ms", f"{bare * 1e3:.1f} ms python", ours / bare)


def _least_seconds(work: Callable[[], object], runs: int = 9) -> float:
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def growth() -> None:
    for notation, (start, part) in TEXTS.items():
        usual, tenfold = (
            (start + part * (size // len(part))).encode() for size in (30_000, 300_000)
        )
        times = [_least_seconds(partial(_stream, text, notation), 3) for text in (usual, tenfold)]
        peaks = [_peak_bytes(text, notation) for text in (usual, tenfold)]
        ours, baseline = (f"{times[at] * 1e3:.0f} ms, {peaks[at] / 1e3:.0f} kB" for at in (1, 0))
        row(f"{notation}: 300 kB beside 30 kB", ours, baseline, times[1] / times[0])


def _stream(text: bytes, notation: str) -> None:
    reader = Reader(notation)
    for at in range(0, len(text), 4096):
        for _ in reader.write(text[at : at + 4096], whole=False):
            pass
    for _ in reader.finish():
        pass


def _peak_bytes(text: bytes, notation: str) -> int:
    tracemalloc.start()
    _stream(text, notation)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak
