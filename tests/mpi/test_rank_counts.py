"""run/test has three ranks. These are the tests of agreement and of even shares on other counts."""

import pytest
from cli.running import ROOT, needs_mpi, python_command, run

FILES = ["tests/mpi/test_nested.py", "tests/mpi/test_blockwise.py"]


@needs_mpi
@pytest.mark.parametrize("ranks", [2, 4, 5])
def test_results_agree_and_storage_is_shared_evenly(ranks):
    tests = [f"{ROOT / file}::test_ranks_agree_and_share_evenly" for file in FILES]
    options = ["--with-mpi", "-qx", "-p", "no:cacheprovider"]
    done = run(python_command("-m", "mpi4py", "-m", "pytest", *options, *tests, ranks=ranks))
    assert done.returncode == 0, done.stdout
    assert done.stdout.count("2 passed") == ranks
