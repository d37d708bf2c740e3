"""The baseline for latency: one pyfuse3 file that does nothing. Usage: MOUNTPOINT"""

import stat
import sys
from typing import Any

import pyfuse3
import trio


class Idle(pyfuse3.Operations):
    async def getattr(self, inode: Any, ctx: Any = None) -> pyfuse3.EntryAttributes:
        entry = pyfuse3.EntryAttributes()
        entry.st_ino = inode
        entry.st_mode = (stat.S_IFDIR if inode == pyfuse3.ROOT_INODE else stat.S_IFREG) | 0o700
        entry.entry_timeout = entry.attr_timeout = 10**7
        return entry

    async def lookup(self, parent: Any, name: Any, ctx: Any) -> pyfuse3.EntryAttributes:
        return await self.getattr(pyfuse3.ROOT_INODE + 1)

    async def open(self, inode: Any, flags: Any, ctx: Any) -> pyfuse3.FileInfo:
        return pyfuse3.FileInfo(fh=inode, direct_io=True)

    async def write(self, fh: Any, off: int, buf: bytes) -> int:
        return len(buf)


if __name__ == "__main__":
    pyfuse3.init(Idle(), sys.argv[1], set(pyfuse3.default_options))
    trio.run(pyfuse3.main)  # until it is unmounted
