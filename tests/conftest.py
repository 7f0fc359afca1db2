import os
import shlex
from pathlib import Path

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

from specutils_cat._cli import main

matplotlib.use("agg")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real data, which is other people's and so not in the repository."""
    folder = os.environ.get("SPECUTILS_CAT_TEST_DATA")
    if not folder:
        pytest.skip("needs real data: set SPECUTILS_CAT_TEST_DATA")
    return Path(folder).resolve()


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def run(capsys):
    """Run the command, insist on its exit status, and return what it printed."""

    def run(command, status=0):
        found = main(shlex.split(command))
        printed = capsys.readouterr()
        assert found == status, printed.err
        return printed

    return run
