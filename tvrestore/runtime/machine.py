"""The cores and the memory that this process may use, container limits included."""

import math
import os
from collections.abc import Iterator
from pathlib import Path

_ROOT = Path("/")


def usable_cores() -> int:
    """Count the cores that CPU affinity and a container's quota leave to this process."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = [cores or 1]
    for group in _cgroups("cpu"):
        quota = _numbers(group / "cpu.max") + _numbers(group / "cpu.cfs_quota_us")
        quota += _numbers(group / "cpu.cfs_period_us")
        if len(quota) == 2:  # without a limit, only the period is a number
            limits.append(math.ceil(quota[0] / quota[1]))
    return min(limits)


def solver_threads(jobs: int = 1) -> int:
    """Share the cores among `jobs` solves, giving none more than OMP_NUM_THREADS."""
    per_job = usable_cores() // jobs
    requested = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return max(1, min(per_job, int(requested)) if requested.isdecimal() else per_job)


def free_memory() -> int:
    """Return the bytes that can be allocated without swapping or exceeding a container's limit."""
    free = [_field(_ROOT / "proc/meminfo", "MemAvailable:") * 1024 or _free_without_proc()]
    for group in _cgroups("memory"):
        limit = _numbers(group / "memory.max") + _numbers(group / "memory.limit_in_bytes")
        used = _numbers(group / "memory.current") + _numbers(group / "memory.usage_in_bytes")
        if limit and used:
            stat = group / "memory.stat"
            cache = _field(stat, "total_inactive_file") or _field(stat, "inactive_file")
            free.append(limit[0] - used[0] + cache)
    return max(0, min(free))


def _free_without_proc() -> int:
    import psutil

    return psutil.virtual_memory().available


def _cgroups(controller: str) -> Iterator[Path]:
    """Yield this process's control group and those above it, in both versions of cgroups."""
    for line in _lines(_ROOT / "proc/self/cgroup"):
        _, controllers, name = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            mount = _ROOT / "sys/fs/cgroup" / (controller if controllers else "")
            group = Path(name.lstrip("/"))
            yield from (mount / level for level in [group, *group.parents])


def _lines(file: Path) -> list[str]:
    try:
        return file.read_text(errors="replace").splitlines()
    except OSError:
        return []


def _numbers(file: Path) -> list[int]:
    return [int(word) for line in _lines(file) for word in line.split() if word.isdecimal()]


def _field(file: Path, name: str) -> int:
    return next((int(line.split()[1]) for line in _lines(file) if line.startswith(f"{name} ")), 0)
