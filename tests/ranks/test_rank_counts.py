"""run/test has three ranks. These are the tests of agreement and of even shares on other counts.

This folder tests parbem.mpi. pytest-mpi would skip every test in a folder of that name.
"""

from cli.running import ROOT, needs_mpi, python_command, run

FILES = ["tests/hmatrix/test_h2_far_field.py", "tests/hmatrix/test_h_far_field.py"]


@needs_mpi
def test_results_agree_and_storage_is_shared_evenly_on_two_four_and_five_ranks():
    tests = [f"{ROOT / file}::test_ranks_agree_and_share_evenly" for file in FILES]
    options = ["--with-mpi", "-qx", "-p", "no:cacheprovider"]
    done = run(python_command("-m", "mpi4py", "-m", "pytest", *options, *tests, ranks=5))
    assert done.returncode == 0, done.stdout
    assert done.stdout.count("2 passed") == 5
