"""`pcspkr[:PATH]`: a beeper, through evdev. It stays open, and is not grabbed: others may beep."""

import os
import struct
import subprocess
from contextlib import suppress

import evdev
import trio
from evdev.ecodes import EV_SND, EV_SYN, SND_BELL, SND_TONE, SYN_REPORT

from spkr.beepers import find_beepers
from spkr.sounds import RESTRIKE_SECONDS, Sound, Tone
from spkrd.output.base import Output, OutputError, SwitchedOutput

_INPUT_EVENT = struct.Struct("llHHi")
_SHORTEST_BEAT_SECONDS = 0.04  # anything shorter is a step of an arpeggio or a glide


async def create(path: str, wave: str) -> Output:
    return Pcspkr(path)


class Pcspkr(SwitchedOutput):
    name = "pcspkr"
    is_audible = True

    def __init__(self, path: str) -> None:
        self._wanted_path = path
        self._beeper: evdev.InputDevice[str] | None = None
        self._watcher: subprocess.Popen[bytes] | None = None
        self._open()

    async def wake(self) -> None:
        if self._beeper:
            with suppress(OutputError):
                self._write((EV_SYN, SYN_REPORT, 0))  # finds out if it has gone
        beeper = self._beeper or self._open()
        if not self._watcher:  # only now, so that it has none of the rights that we started with
            self._watcher = _silence_after_our_death(beeper.fd, self._code)

    async def begin(self, sound: Sound, gain: float) -> None:
        # A bell has one pitch, so only a gap can show where a new note starts.
        is_a_new_note = isinstance(sound, Tone) and 0 != sound.hz != self._hz != 0
        if self._code == SND_BELL and is_a_new_note and sound.seconds >= _SHORTEST_BEAT_SECONDS:
            await self.end()
            await trio.sleep(RESTRIKE_SECONDS)
        await super().begin(sound, gain)

    def switch(self, hz: float) -> None:
        value = round(hz) if self._code == SND_TONE else int(hz > 0)
        self._write((EV_SND, self._code, value), (EV_SYN, SYN_REPORT, 0))

    async def aclose(self) -> None:
        await super().aclose()
        self._close()

    def _open(self) -> "evdev.InputDevice[str]":
        path = self._wanted_path or next((beeper.path for beeper in find_beepers()), None)
        if not path:
            raise OutputError(
                "this machine shows no beeper; try `modprobe pcspkr`, or use --output sound"
            )
        try:
            os.close(os.open(path, os.O_RDWR | os.O_NONBLOCK))  # evdev would settle for reading
            beeper = evdev.InputDevice(path)
        except PermissionError:
            raise OutputError(
                f"you may not open the beeper {path}; `sudo spkr install` sets up access"
            ) from None
        except OSError as error:
            raise OutputError(
                f"{path} is no beeper ({error.strerror}); `spkr doctor` lists those there are"
            ) from None
        sounds = beeper.capabilities(absinfo=False).get(EV_SND, [])
        if SND_TONE not in sounds and SND_BELL not in sounds:
            beeper.close()
            raise OutputError(f"{path} cannot beep; `spkr doctor` lists the devices that can")
        self._beeper = beeper
        self._code = SND_TONE if SND_TONE in sounds else SND_BELL
        self.detail = f"{beeper.name} at {path}"
        self.switch(0)  # an earlier writer may have been killed in mid-note
        return beeper

    def _write(self, *events: tuple[int, int, int]) -> None:
        try:
            if self._beeper:
                for event in events:
                    self._beeper.write(*event)
                return
        except OSError:
            self._close()
        raise OutputError(f"the beeper has gone ({self.detail}); load its module again")

    def _close(self) -> None:
        if self._watcher:
            self._watcher.kill()
            self._watcher.communicate()
        if self._beeper:
            self._beeper.close()
        self._beeper = self._watcher = None


def _silence_after_our_death(fd: int, code: int) -> subprocess.Popen[bytes]:
    """A beeper sounds on after its writer is killed, so a shell waits for our pipe to close."""
    events = _INPUT_EVENT.pack(0, 0, EV_SND, code, 0) + _INPUT_EVENT.pack(0, 0, EV_SYN, 0, 0)
    escapes = "".join(f"\\{byte:03o}" for byte in events)
    return subprocess.Popen(
        ["/bin/sh", "-c", f"trap '' HUP INT TERM; read -r line; printf '{escapes}'"],
        stdin=subprocess.PIPE,
        stdout=fd,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
