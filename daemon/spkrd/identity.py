"""Giving up root."""

import os
import pkgutil
import pwd
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec

from spkr.errors import Failure

# What is loaded only when it is first used.
_LATE_PACKAGES = ("spkr.notation", "spkr.synth", "spkrd.output")
_LATE_MODULES = (
    *("numpy.fft", "sounddevice", "concurrent.futures.thread"),
    *(f"encodings.{name}" for name in ("cp1252", "unicode_escape", "latin_1")),
    *(f"encodings.utf_{bits}_{order}" for bits in (16, 32) for order in ("le", "be")),
)


def check_can_become(user: pwd.struct_passwd) -> None:
    if os.geteuid() not in (0, user.pw_uid):
        raise Failure(f"only root can become {user.pw_name}; use sudo, or drop --user")


def become(user: pwd.struct_passwd) -> None:
    """From now on, be `user`, with no capabilities."""
    if os.geteuid() == user.pw_uid:
        return
    os.initgroups(user.pw_name, user.pw_gid)
    os.setgid(user.pw_gid)
    if not _can_read_our_code(user.pw_uid):
        _load_everything()
    os.setuid(user.pw_uid)
    os.environ.update(HOME=user.pw_dir, USER=user.pw_name, LOGNAME=user.pw_name)
    os.environ.pop("XDG_RUNTIME_DIR", None)


def _can_read_our_code(uid: int) -> bool:
    specs = [find_spec(name) for name in ("spkr", "spkrd", "numpy", "encodings")]
    os.seteuid(uid)
    try:
        return all(
            os.access(spec.origin, os.R_OK, effective_ids=True)
            for spec in specs
            if spec and spec.origin
        )
    finally:
        os.seteuid(0)


def _load_everything() -> None:
    """For code under a private home directory. It costs memory, so it is not the rule."""
    for name in _LATE_PACKAGES:
        for module in pkgutil.walk_packages(import_module(name).__path__, f"{name}."):
            import_module(module.name)
    for name in _LATE_MODULES:
        with suppress(Exception):  # sounddevice without PortAudio, which its output reports
            import_module(name)
