"""Every path takes memory in proportion to its input, and refuses at once what cannot fit."""

import json
import re
import subprocess
import sys
import tracemalloc
from pathlib import Path

import pytest

if sys.platform != "linux":
    pytest.skip("Only Linux enforces a cap on the address space.", allow_module_level=True)

from tests.memory_cases import CASES, REFUSED

pytestmark = pytest.mark.slow


def peak(call):
    """Return the most bytes that a call holds. Kernels allocate nothing, so all are traced."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", CASES)
def test_ten_times_the_input_takes_at_most_about_ten_times_the_memory(name):
    CASES[name](500)()  # Loading the kernels would count towards the smaller peak.
    small, large = (peak(CASES[name](n)) for n in (500, 5000))
    table = 8 * 5000**2
    if name == "transport under a callable":
        large -= table  # The manual says that up to 256 MiB of such costs are kept.
    assert large <= 12 * small
    assert large < table / 2


@pytest.fixture(scope="module")
def endings():
    # A case that is not refused would run for hours, and fails by the timeout.
    command = [sys.executable, "-m", "tests.memory_cases"]
    root = Path(__file__).parents[1]
    return json.loads(subprocess.check_output(command, cwd=root, timeout=300))


@pytest.mark.parametrize("name", REFUSED)
def test_what_cannot_fit_is_refused_by_name(endings, name):
    assert re.search(r"needs about [\d.]+ GiB, and [\d.]+ GiB are available\. \w", endings[name])
