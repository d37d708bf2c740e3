"""Plays 10,000 tunes on each output, and fails if memory, descriptors or threads grow."""

import contextlib
import fcntl
import os
import struct
import sys
import time

import rig
import spkr
from rig import Daemon, proc_status, row

TUNES = 10_000
ROUNDS = 10
SLACK_KB = 1024  # 200 bytes a tune
TEXTS = [
    ("speaker", "t255 o{octave} a64"),
    ("beep", "-f {hz} -l 2\n"),
    ("rtttl", "n{hz}:b=900:32a"),
    ("sgs", "Osin f{hz} t0.002 p+[Osin r2]"),
    ("coco", "a mistake, {hz}"),
    ("status", ""),
]


def play(daemon: Daemon, number: int) -> None:
    hz = 100 + number
    node, text = TEXTS[number % len(TEXTS)]
    if node == "status":
        (daemon.mountpoint / node).read_bytes()
        with open(daemon.speaker, "wb") as speaker:
            fcntl.ioctl(speaker, spkr.SPKRTONE, struct.pack("ii", hz, 1))
    elif number % 100 == 0:
        daemon.sh("timeout --foreground -s KILL 0.02 sh -c 'echo c1 > \"$M/speaker\"'")
    else:
        with contextlib.suppress(OSError) if node == "coco" else contextlib.nullcontext():
            (daemon.mountpoint / node).write_text(text.format(hz=hz, octave=number % 7))


def usage(daemon: Daemon) -> tuple[int, int, int]:
    time.sleep(12)  # for the sound card and trio's idle threads to be let go
    pid = daemon.process.pid
    descriptors = len(os.listdir(f"/proc/{pid}/fd"))
    return proc_status(pid, "VmRSS"), descriptors, proc_status(pid, "Threads")


def leaks(output: str, env: dict[str, object]) -> bool:
    """The allocator swings by some MB from round to round, so compare the peaks of the halves."""
    rounds = []
    with rig.daemon("--output", output, env=env) as daemon:
        for number in range(TUNES):
            play(daemon, number)
            if (number + 1) % (TUNES // ROUNDS) == 0:
                rounds.append(usage(daemon))
    halves = rounds[: ROUNDS // 2], rounds[ROUNDS // 2 :]
    before, after = ([max(column) for column in zip(*half, strict=True)] for half in halves)
    row(output, *("{} kB, {} fds, {} threads".format(*figures) for figures in (after, before)))
    return after[0] > before[0] + SLACK_KB or after[1] > before[1] or after[2] > before[2]


if __name__ == "__main__":
    row("output", "second half", "first half")
    with rig.sound_server() as server:
        outputs = ("trace:/dev/null", "wav:/dev/null", "sound")
        sys.exit(sum(leaks(output, server.env) for output in outputs))
