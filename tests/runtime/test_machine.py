from pathlib import Path

import pytest

from tvrestore.runtime import machine

GIB = 2**30
CGROUPS = {
    "version 2": {
        "proc/self/cgroup": "0::/pod/box",
        "sys/fs/cgroup/pod/box/memory.max": "max",
        "sys/fs/cgroup/pod/box/cpu.max": "max 100000",
        "sys/fs/cgroup/pod/memory.max": 4 * GIB,
        "sys/fs/cgroup/pod/memory.current": 3 * GIB,
        "sys/fs/cgroup/pod/memory.stat": f"anon 5\ninactive_file {GIB}",
        "sys/fs/cgroup/pod/cpu.max": "350000 100000",
    },
    "version 1": {
        "proc/self/cgroup": "4:memory:/docker/box\n3:cpu,cpuacct:/docker/box",
        "sys/fs/cgroup/memory/memory.limit_in_bytes": 4 * GIB,
        "sys/fs/cgroup/memory/memory.usage_in_bytes": 3 * GIB,
        "sys/fs/cgroup/memory/memory.stat": f"inactive_file 5\ntotal_inactive_file {GIB}",
        "sys/fs/cgroup/cpu/cpu.cfs_quota_us": 350000,
        "sys/fs/cgroup/cpu/cpu.cfs_period_us": 100000,
    },
}


@pytest.fixture(autouse=True)
def large_host(tmp_path, monkeypatch):
    monkeypatch.setattr(machine, "_ROOT", tmp_path)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(16), raising=False)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    write({"proc/meminfo": f"MemTotal: 99999999 kB\nMemAvailable:   {64 * 2**20} kB"})


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(f"{text}\n")


def test_without_a_container_all_of_the_host_is_available():
    assert (machine.usable_cores(), machine.free_memory()) == (16, 64 * GIB)


@pytest.mark.parametrize("version", CGROUPS)
def test_a_container_limits_cores_and_memory(version):
    write(CGROUPS[version])
    assert (machine.usable_cores(), machine.free_memory()) == (4, 2 * GIB)


def test_jobs_share_the_cores_within_omp_num_threads(monkeypatch):
    assert [machine.solver_threads(jobs) for jobs in (1, 5, 99)] == [16, 3, 1]
    monkeypatch.setenv("OMP_NUM_THREADS", "2,1")
    assert [machine.solver_threads(jobs) for jobs in (1, 5, 99)] == [2, 2, 1]
