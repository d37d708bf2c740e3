"""What the VM boots: Debian's kernel, and a root in memory under this machine's own /usr."""

import fcntl
import lzma
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

HERE = Path(__file__).parent
CHECKOUT = HERE.parents[1]
_PEERS = ("udev", "acl", "beep")  # unpacked for the guest, never installed here
_TOOLS = ("apt-get", "busybox", "cpio", "depmod", "gcc", "qemu-system-x86_64", "systemctl")
_PATH = f"{os.environ['PATH']}:/usr/sbin:/sbin"


class NoMachine(Exception):
    """This machine cannot run the VM."""


def _sh(script, cwd):
    command = ["bash", "-eo", "pipefail", "-c", f"umask 022; {script}"]
    env = os.environ | {"PATH": _PATH, "LC_ALL": "C"}
    result = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True)
    if result.returncode:
        raise NoMachine(f"`{script}` failed: {result.stderr.strip()}")
    return result.stdout


def cached_kernel():
    """A folder with `vmlinux`, `base.cpio`, and `extra` to lay over /usr. Made on first use."""
    if os.uname().machine != "x86_64":
        raise NoMachine("the VM runs this machine's programs, so it needs x86-64")
    if missing := [tool for tool in _TOOLS if not shutil.which(tool, path=_PATH)]:
        raise NoMachine(f"no {', '.join(missing)}; install what tests/vm/packages.txt lists")
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "spkr-vm"
    home.mkdir(parents=True, exist_ok=True)
    cache = home / "-".join(_PEERS)
    with open(home / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not cache.exists():
            with tempfile.TemporaryDirectory(dir=home) as folder:
                _download(Path(folder)).rename(cache)
    return cache


def _download(folder):
    kernel = re.search(r"Depends: (\S+)", _sh("apt-cache depends linux-image-amd64", folder))
    if not kernel:
        raise NoMachine("apt knows no linux-image-amd64; use Debian, and run `apt-get update`")
    _sh(f"apt-get -qq download {kernel[1]} {' '.join(_PEERS)}", folder)
    _sh('for deb in *.deb; do dpkg-deb -x "$deb" all; done', folder)
    _sh(
        """mkdir -p done/extra rd/bin rd/mod; cp "$(command -v busybox)" rd/bin
        cp -al all/usr/. done/extra; rm -r all/usr
        for top in bin sbin lib; do [ ! -d all/$top ] || cp -aln all/$top done/extra; done
        ln -s done/extra usr; ln -s usr/lib lib; version=$(ls lib/modules); depmod -b . $version
        modprobe -d . -S $version -C /dev/null -a --show-depends \\
            virtio_pci 9pnet_virtio 9p overlay | awk '$1 == "insmod" && !seen[$2]++ {print $2}' |
            while read -r module; do cp "$module" rd/mod; basename "$module"; done > rd/mod/order
        cd rd; find . | cpio -o -H newc -R 0:0 --quiet > ../done/base.cpio""",
        folder,
    )
    # Unpacking the kernel is quicker here than under emulation.
    packed = next(folder.glob("all/boot/vmlinuz-*")).read_bytes()
    unpacked = lzma.LZMADecompressor().decompress(packed[packed.index(b"\xfd7zXZ\0") :])
    (folder / "done/vmlinux").write_bytes(unpacked)
    return folder / "done"


def prepare(folder, cache):
    """Write `folder`/initrd. Return the folders to share, in the order of their mount tags."""
    code = folder / "code"
    for part in ("client", "daemon", "systemd", "docs/man"):
        shutil.copytree(CHECKOUT / part, code / part)
    python = shlex.quote(sys.executable)
    client = shlex.quote(str(CHECKOUT / "tests/device/client.c"))
    _sh(
        f"""{python} -m compileall -q client daemon; mkdir bin
        gcc -I client/c/include -o bin/client64 {client}
        gcc -I client/c/include -o bin/client32 {client} -m32
        for c in {shlex.quote(str(HERE))}/guest/*.c; do
            gcc -O -I client/c/include -o "bin/$(basename "$c" .c)" "$c"; done
        chmod -R a+rX .""",
        code,
    )
    (folder / "io").mkdir()
    shares = {
        "/lower/usr": Path("/usr"),
        "/lower/extra": cache / "extra",
        "/new/opt/code": code,
        "/new/opt/libraries": Path(sysconfig.get_path("purelib")),
        "/new/io": folder / "io",
    }
    base_python = Path(sys.executable).resolve()
    if not base_python.is_relative_to("/usr"):
        shares[f"/new{base_python.parents[1]}"] = base_python.parents[1]
    seed = folder / "rd/seed"
    (seed / "etc").mkdir(parents=True)
    (folder / "rd/shares").write_text("".join(f"{place}\n" for place in shares))
    (seed / "etc/python").symlink_to(base_python)
    _sh(
        f"""cp {shlex.quote(str(HERE))}/guest/{{init,agent,furnish}} seed; mv seed/init .
        cp -a /etc/alternatives /etc/ld.so.cache seed/etc; chmod -R a+rX .; chmod +x init
        {{ cat {shlex.quote(str(cache))}/base.cpio
           find . | cpio -o -H newc -R 0:0 --quiet; }} > ../initrd""",
        folder / "rd",
    )
    return list(shares.values())
