import os
import signal

# Tests run side by side on tiny matrices, where BLAS threads only wait for each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings
from support import Finished

from facered_cli.cli.main import run

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def ctrl_c_is_heard():
    """Under `nohup ... &` it is ignored, and a child process would inherit that."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def facered(capfd, tmp_path, monkeypatch):
    """Run a command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        code = run([str(argument) for argument in arguments])
        return Finished(code, *capfd.readouterr())

    return command


@pytest.fixture
def however_small(monkeypatch):
    """Structure is looked for by default."""
    monkeypatch.setattr("facered_cli.presolve.driver.is_quick", lambda *_: False)
    monkeypatch.setattr("facered_cli.transforms.structure._UNASKED", 1e3)


@pytest.fixture
def always_searching(monkeypatch):
    """`solve` searches a side that shows no interior, even where a strictly complementary pair would do."""
    monkeypatch.setattr("facered_cli.answers.value.complementary_pair", lambda *_: None)
