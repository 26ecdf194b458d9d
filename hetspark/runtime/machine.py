"""What this machine, or the container on it, has to offer."""

import os
import sys
from pathlib import Path

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def total_memory() -> int:
    """The bytes of memory that this process and its children may use."""
    import psutil

    limits = [int(psutil.virtual_memory().total)]
    for file in _CGROUP_LIMITS:
        try:
            limits.append(int(Path(file).read_text()))
        except (OSError, ValueError):  # no such controller, or "max"
            continue
    return min(limits)


def cache_folder() -> Path:
    """A folder of this user's own for things that can be made again."""
    import tempfile

    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    user = os.getuid() if hasattr(os, "getuid") else 0
    for folder in (home / "hetspark", Path(tempfile.gettempdir(), f"hetspark-cache-{user}")):
        try:
            if folder.is_absolute():
                folder.mkdir(mode=0o700, parents=True, exist_ok=True)
                # Code is loaded from here, so a folder that another user made will not do.
                if folder.lstat().st_uid == user and os.access(folder, os.W_OK):
                    return folder
        except OSError:
            continue
    return Path(tempfile.mkdtemp(prefix="hetspark-cache-"))


def place_numba_cache(package: Path) -> None:
    """Give Numba somewhere to keep compiled kernels when the package's folder is read-only.

    Numba would try the home folder and then fail, and containers often have no writable home.
    """
    if os.access(package, os.W_OK) or os.environ.get("NUMBA_CACHE_DIR"):
        return
    os.environ["NUMBA_CACHE_DIR"] = str(cache_folder() / "numba")
    if config := sys.modules.get("numba.core.config"):
        config.reload_config()
