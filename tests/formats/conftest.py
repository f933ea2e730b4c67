"""An empty drawing, and the boundary that it gives once a test has drawn on it."""

import ezdxf
import pytest
from drawing_models import boundary_of


@pytest.fixture
def drawing():
    return ezdxf.new(units=0)


@pytest.fixture
def space(drawing):
    return drawing.modelspace()


@pytest.fixture
def read_boundary(drawing, tmp_path):
    def save_and_read(**options):
        drawing.saveas(tmp_path / "part.dxf")
        return boundary_of(tmp_path / "part.dxf", **options)

    return save_and_read
