"""The limits of control groups, on mock files."""

import math

import pytest

from skbary._native.memory import cgroup_room


def v2(limit, usage):
    stat = "anon 5\nactive_file 10\ninactive_file 20\n"
    return {"memory.max": limit, "memory.current": usage, "memory.stat": stat}


def v1(limit, usage):
    stat = "active_file 1\ninactive_file 2\ntotal_active_file 10\ntotal_inactive_file 20\n"
    return {"memory.limit_in_bytes": limit, "memory.usage_in_bytes": usage, "memory.stat": stat}


@pytest.mark.parametrize(
    ("membership", "groups", "room"),
    [
        ("0::/", {"": v2(1000, 400)}, 630),
        ("0::/job/step", {"job": v2("max", 400), "job/step": v2(500, 100)}, 430),
        ("0::/job/step", {"job": v2(600, 400), "job/step": v2(500, 100)}, 230),
        ("0::/job", {"job": v2("max", 400), "other": v2(10, 5)}, math.inf),
        ("0::/a:b", {"a:b": {"memory.max": 100, "memory.current": 40}}, 60),
        ("4:memory:/job/step\n1:cpu:/\n0::/", {"memory/job": v1(600, 400)}, 230),
        ("4:cpu,memory:/job", {"memory": v1(2**63, 900), "memory/job": v1(600, 400)}, 230),
        ("4:memory:/docker/abc", {"memory": v1(1000, 400)}, 630),
        (None, {"": v2(1000, 400)}, 630),
        (None, {}, math.inf),
    ],
)
def test_the_tightest_limit_above_the_process_counts(tmp_path, membership, groups, room):
    files = {} if membership is None else {"proc/self/cgroup": membership}
    for group, figures in groups.items():
        files |= {f"sys/fs/cgroup/{group}/{name}": text for name, text in figures.items()}
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(str(text))
    assert cgroup_room(tmp_path) == room
