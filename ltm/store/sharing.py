"""A results folder that several accounts, or several machines, use."""

import contextlib
import os
import stat
from pathlib import Path

from ltm.store.files import write_atomically

_NETWORK_SYSTEMS = ("nfs", "cifs", "smb", "fuse.sshfs", "9p", "afs", "ceph", "fuse.glusterfs", "davfs")


def mode_in(folder: Path) -> int:
    """For a file that is written in place: whoever may write the folder may write it."""
    return 0o644 | (folder.stat().st_mode & (stat.S_IWGRP | stat.S_IWOTH))


def open_to_folder(path: Path) -> None:
    """SQLite makes its file 0644 whatever the folder allows. Another account's such file is replaced by a copy."""
    with contextlib.suppress(OSError):
        if not os.access(path, os.W_OK) and os.access(path.parent, os.W_OK):
            write_atomically(path, path.read_bytes(), durable=True)
        if (wanted := path.stat().st_mode | mode_in(path.parent) & 0o222) != path.stat().st_mode:
            path.chmod(wanted)
        if hasattr(os, "chown") and path.stat().st_gid != path.parent.stat().st_gid and wanted & stat.S_IWGRP:
            os.chown(path, -1, path.parent.stat().st_gid)


def network_warning(folder: Path, mounts: Path = Path("/proc/mounts")) -> str:
    """Blank where the folder is on a local disk, or where that cannot be told."""
    real, system = folder.resolve(), "smb" if str(folder.resolve()).startswith("\\\\") else ""
    with contextlib.suppress(OSError, IndexError):
        places = {
            Path(line.split()[1].replace("\\040", " ")): line.split()[2] for line in mounts.read_text().splitlines()
        }
        system = next((places[each] for each in (real, *real.parents) if each in places), system)
    if not system.startswith(_NETWORK_SYSTEMS):
        return ""
    return (
        f"{folder} is on a network share ({system}), where SQLite's locks are often unsafe. Review it from one machine "
        "at a time, or decisions may be lost."
    )
