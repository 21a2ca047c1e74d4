import platform
import subprocess
import sys

import pytest

SCRIPT = """
import resource, sys
from facered_cli.runtime.allocator import keep_freed_memory
if limit := int(sys.argv[1]):
    resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
keep_freed_memory()
blocks = [bytearray(40 << 20) for _ in range(3)]
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only glibc is tuned")
@pytest.mark.parametrize("limit", [0, 520 << 20])
def test_the_reserve_takes_no_memory_and_none_of_a_limited_address_space(limit):
    run = subprocess.run([sys.executable, "-c", SCRIPT, str(limit)], capture_output=True, text=True, check=True)
    assert int(run.stdout) < 180_000


REUSE = """
import resource, sys
from facered_cli.runtime.allocator import keep_freed_memory
if sys.argv[1] == "keep":
    keep_freed_memory()
for _ in range(20):
    blocks = [bytearray(8 << 20) for _ in range(8)]
    del blocks
print(resource.getrusage(resource.RUSAGE_SELF).ru_minflt)
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc is tuned")
def test_freed_memory_is_used_again_without_page_faults():
    kept, usual = (int(subprocess.check_output([sys.executable, "-c", REUSE, mode])) for mode in ("keep", "usual"))
    assert kept < usual / 2
