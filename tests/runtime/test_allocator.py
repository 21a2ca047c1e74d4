import platform
import subprocess
import sys

import pytest

REUSE = """
import resource, sys
from facered_cli.runtime.process import keep_freed_memory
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
