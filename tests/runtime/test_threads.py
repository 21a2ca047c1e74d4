import os
import subprocess
import sys

import pytest

from facered_cli import api
from sample_problems.definitions import conic

COUNT_AT_EXIT = """
import os, threadpoolctl
from facered_cli.cli.main import main
os._exit = lambda _: print(max(pool["num_threads"] for pool in threadpoolctl.threadpool_info()))
main()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="NumPy comes with OpenBLAS there")
@pytest.mark.parametrize(("order", "setting", "takes_all"), [(5, None, False), (500, None, True), (500, "1", False)])
def test_only_a_large_problem_gets_every_core_and_the_users_choice_stands(tmp_path, order, setting, takes_all):
    api.write(conic([api.Psd(order)], [{(0, 0, 0): 1}], [1], {}), tmp_path / "in.cbf")
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    environment |= {"OPENBLAS_NUM_THREADS": setting} if setting else {}
    command = [sys.executable, "-c", COUNT_AT_EXIT, "info", tmp_path / "in.cbf"]
    threads = int(subprocess.run(command, env=environment, capture_output=True, check=True).stdout.split()[-1])
    assert (threads > 1) == (takes_all and len(os.sched_getaffinity(0)) > 1)
