"""A small disk of the test's own. Mounting one takes root."""

import contextlib
import errno
import os
import shutil
import subprocess


class SmallDisk:
    def __init__(self, folder, megabytes):
        """Raises OSError where it cannot be mounted."""
        self.folder, self._filler = folder, folder / "filler"
        folder.mkdir()
        command = ["mount", "-t", "tmpfs", "-o", f"size={megabytes}m,mode=700", "tmpfs", folder]
        if subprocess.run(command, capture_output=True).returncode or not folder.is_mount():
            raise OSError(errno.EPERM, "a tmpfs cannot be mounted")

    def fill(self, leaving_bytes=0):
        assert self.folder.is_mount(), "this would fill the machine's own disk"
        with self._filler.open("ab", buffering=0) as file, contextlib.suppress(OSError):
            while (room := shutil.disk_usage(self.folder).free - leaving_bytes) > 0:
                os.posix_fallocate(file.fileno(), os.fstat(file.fileno()).st_size, max(4096, room // 2))

    def empty(self):
        self._filler.unlink(missing_ok=True)

    def close(self):
        subprocess.run(["umount", "--lazy", self.folder], check=True)
