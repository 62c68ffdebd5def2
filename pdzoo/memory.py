"""How much more memory this process may take."""

import sys
from contextlib import suppress
from pathlib import Path

# What threads and libraries that are loaded later add to the address space.
_ADDRESSES_TO_COME = 1.5e9
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_bytes() -> float:
    """The least of what the machine has free, and what a container or `ulimit -v` leaves."""
    import psutil

    taken = psutil.Process().memory_info()
    room = [float(psutil.virtual_memory().available)]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # there is none, or it says "max"
            room.append(int(Path(path).read_text("ascii")) - taken.rss)
    if sys.platform == "linux":
        import resource

        if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            room.append(limit - taken.vms - _ADDRESSES_TO_COME)
    return max(min(room), 0)
