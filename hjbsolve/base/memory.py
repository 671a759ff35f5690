"""How much more memory this process may take: the least that the host, a container and its own
limits allow. A container kills a process that passes its limit, so the question comes first.
"""

import math
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath

import psutil

from hjbsolve.errors import OutOfMemoryError

_PROC = Path("/proc/self")
_NEGLIGIBLE_BYTES = 2e7  # asking costs more than work of this size
# What Python takes with NumPy, SciPy, Numba and matplotlib loaded, with a margin: the memory in
# use, and the addresses reserved under each limit of a process.
LOADED_BYTES = 250_000_000
_LOADED_UNDER = {"RLIMIT_AS": ("vms", 560_000_000), "RLIMIT_DATA": ("data", 260_000_000)}
# Libraries that load after a grid is laid out end the process if they find no room.
_RESERVED_BYTES = 80_000_000
# By kind of file system: the limit, the usage, and the prefix of the statistics.
_CGROUP_FILES = {
    "cgroup2": ("memory.max", "memory.current", ""),
    "cgroup": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
}


@contextmanager
def superlu_memory() -> Iterator[None]:
    """Raise `MemoryError` where SuperLU finds none. It has one error for that and a zero pivot."""
    try:
        yield
    except RuntimeError as error:
        if re.search("alloc|memory", str(error), re.IGNORECASE):
            raise MemoryError(str(error)) from None
        raise


def check_room(nodes: int, bytes_per_node: int) -> None:
    """Refuse a number of nodes that the free memory cannot hold."""
    needed = nodes * bytes_per_node
    if needed > _NEGLIGIBLE_BYTES and needed > (free := free_bytes()):
        raise OutOfMemoryError(
            f"{nodes:,} nodes need {needed / 1e9:.2f} GB of memory, and {free / 1e9:.2f} GB is "
            f"free: give at most {free // bytes_per_node:,} nodes."
        )


def check_bytes(needed: int, purpose: str) -> None:
    """Refuse an amount that the free memory cannot hold. ``purpose`` is a plural."""
    if needed > _NEGLIGIBLE_BYTES and needed > (free := free_bytes()):
        raise OutOfMemoryError(
            f"{purpose} need {needed / 1e9:.2f} GB of memory, and {free / 1e9:.2f} GB is free: "
            "give fewer nodes or fewer modes."
        )


def most_nodes(bytes_per_node: int) -> int:
    """The largest number of nodes that `check_room` allows now."""
    return int(max(free_bytes(), _NEGLIGIBLE_BYTES) // bytes_per_node)


def check_room_to_start() -> None:
    """Refuse a limit under which the libraries themselves would abort or hang as they load."""
    if "numba" in sys.modules:
        return
    limits = [(limit, loaded) for limit, _, loaded in _process_limits()]
    limits.append((min(_container_room()) + psutil.Process().memory_info().rss, LOADED_BYTES))
    for limit, loaded in limits:
        if limit < loaded:
            raise OutOfMemoryError(
                f"The memory is limited to {limit / 1e6:.0f} MB, and hjbsolve needs "
                f"{loaded / 1e6:.0f} MB to start: raise the limit of the shell, job or container."
            )


def free_bytes() -> int:
    """The memory that this process can still take."""
    own = (limit - max(used + _RESERVED_BYTES, least) for limit, used, least in _process_limits())
    return int(max(min(psutil.virtual_memory().available, *_container_room(), *own), 0))


def _process_limits() -> Iterator[tuple[float, float, float]]:
    """For ``ulimit -v`` and ``ulimit -d``, if set: the limit, the usage, and the least to run."""
    if sys.platform == "linux":  # the others have no such limits, or do not enforce them
        import resource

        for name, (usage, loaded) in _LOADED_UNDER.items():
            if (limit := resource.getrlimit(getattr(resource, name))[0]) != resource.RLIM_INFINITY:
                yield limit, getattr(psutil.Process().memory_info(), usage), loaded


def _container_room() -> Iterator[float]:
    """The bytes left in each control group that holds this process."""
    yield math.inf
    for folder, kind in _control_groups():
        limit_file, usage_file, prefix = _CGROUP_FILES[kind]
        with suppress(OSError, ValueError):  # no limit reads "max", or has no file
            room = int((folder / limit_file).read_text()) - int((folder / usage_file).read_text())
            statistics = dict(line.split() for line in _lines(folder / "memory.stat"))
            # The usage counts cached files, which the kernel gives up when it must.
            cached = (statistics.get(f"{prefix}{age}_file", 0) for age in ("active", "inactive"))
            yield room + sum(map(int, cached))


def _control_groups() -> Iterator[tuple[Path, str]]:
    """The folder and kind of our group and of those above it, since a job's limit may be there."""
    groups = {}
    for line in _lines(_PROC / "cgroup"):
        _, controllers, group = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = PurePosixPath(group)
    for line in _lines(_PROC / "mountinfo"):
        mount, _, system = (part.split() for part in line.partition(" - "))
        if not system or (kind := system[0]) not in groups:
            continue
        if kind == "cgroup2" or "memory" in system[-1].split(","):
            root, top = mount[3:5]
            # A container may mount its own group as the top, yet name it as the host does.
            inside = groups[kind].is_relative_to(root)
            below = groups[kind].relative_to(root) if inside else PurePosixPath()
            yield from ((Path(top, part), kind) for part in (below, *below.parents))


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text(errors="replace").splitlines()
    except OSError:
        return []
