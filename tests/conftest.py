import gc
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parent.parent


def pytest_collection_finish():
    gc.freeze()  # or the collector keeps visiting all that has been imported


@pytest.fixture(scope="session")
def public_geometry():
    folder = ROOT.parent / "shared" / "geometry" / "public"
    if not folder.is_dir():
        pytest.skip("other people's geometry files are kept outside the project, and are not here")
    return folder
