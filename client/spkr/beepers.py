"""The machine's beepers, found by capability.

This reads sysfs, which anyone may. `evdev.list_devices` hides what it cannot open, so there a
denied beeper looks like an absent one.
"""

from pathlib import Path
from typing import NamedTuple

_INPUTS = Path("/sys/class/input")
_BELL, _TONE = 1 << 1, 1 << 2  # SND_BELL and SND_TONE


class Beeper(NamedTuple):
    path: str
    name: str
    has_tones: bool

    @property
    def is_real(self) -> bool:
        """A sound card's beep generator is not: it plays only 12000/n Hz, and is often muted."""
        return "HDA" not in self.name


def find_beepers() -> list[Beeper]:
    """All beepers, the best first."""
    found = []
    for event in sorted(_INPUTS.glob("event*")):
        try:
            sounds = int((event / "device/capabilities/snd").read_text(), 16)
            # Some keyboards and headsets can click, and we keep away from anything with keys.
            if sounds & (_BELL | _TONE) and _has_no_keys(event):
                name = (event / "device/name").read_text(errors="replace").strip()
                found.append(Beeper(f"/dev/input/{event.name}", name, bool(sounds & _TONE)))
        except OSError:
            continue  # unplugged just now
    return sorted(found, key=lambda beeper: (not beeper.is_real, not beeper.has_tones))


def _has_no_keys(event: Path) -> bool:
    return (event / "device/capabilities/key").read_text().strip() == "0"
