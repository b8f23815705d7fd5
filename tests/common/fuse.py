"""Shows ./disk at ./mnt, with the habit that the one argument names:

quota     writes succeed but are dropped, and the next close says so, as on NFS
quotas    the same, and so does each later close
full      no file grows past 2 MiB while ./full exists
no-fsync  a directory refuses fsync, as on SMB
no-case   names that differ only in case are one, as on FAT and macOS
"""

import errno
import os
import sys

from fusepy import FUSE, FuseOSError, Operations

HABIT = sys.argv[1]
DISK = os.path.abspath("disk")
STAT = "st_ino st_mode st_nlink st_uid st_gid st_size st_blocks st_atime st_mtime st_ctime".split()


def real(path):
    found = DISK
    for name in filter(None, path.split("/")):
        if HABIT == "no-case" and os.path.isdir(found):
            name = next((it for it in os.listdir(found) if it.lower() == name.lower()), name)
        found = os.path.join(found, name)
    return found


def on_path(call):
    return lambda self, path, *rest: call(real(path), *rest)


class Habit(Operations):
    unflushed = set()

    chmod, chown, mkdir = map(on_path, (os.chmod, os.chown, os.mkdir))
    open, unlink, utimens = map(on_path, (os.open, os.unlink, os.utime))

    def getattr(self, path, handle=None):
        stat = os.lstat(real(path))
        return {field: getattr(stat, field) for field in STAT}

    def readdir(self, path, handle):
        return [".", ".."] + os.listdir(real(path))

    def rename(self, old, new):
        os.rename(real(old), real(new))

    def create(self, path, mode):
        return os.open(real(path), os.O_RDWR | os.O_CREAT, mode)

    def truncate(self, path, length, handle=None):
        os.truncate(real(path), length)

    def read(self, path, length, offset, handle):
        return os.pread(handle, length, offset)

    def write(self, path, data, offset, handle):
        if HABIT in ("quota", "quotas"):
            self.unflushed.add(handle)
            return len(data)
        if HABIT == "full" and offset + len(data) > 2 << 20 and os.path.exists(f"{DISK}/../full"):
            raise FuseOSError(errno.ENOSPC)
        return os.pwrite(handle, data, offset)

    def flush(self, path, handle):
        if handle in self.unflushed:
            if HABIT == "quota":
                self.unflushed.remove(handle)
            raise FuseOSError(errno.EDQUOT)

    def release(self, path, handle):
        self.unflushed.discard(handle)
        os.close(handle)

    def fsyncdir(self, path, datasync, handle):
        if HABIT == "no-fsync":
            raise FuseOSError(errno.EINVAL)


FUSE(Habit(), "mnt", foreground=True, nothreads=True, use_ino=True, entry_timeout=0, attr_timeout=0)
