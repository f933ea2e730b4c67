import base64
import dataclasses
import io
import json
import os
import re
import shutil
import subprocess
import sys
from html.parser import HTMLParser

import numpy as np
import pytest
from matplotlib.image import imread
from result_models import ball, box, recorded
from solver_models import count_entries

from parbem.collocation.collocation_level import CollocationLevel
from parbem.hmatrix.compression_options import Compression
from parbem.mpi.comm import SerialComm
from parbem.output.report import block_picture as blocks
from parbem.output.report import boundary_fields, write_report
from parbem.output.report.colours import FIELD_STOPS, channels
from parbem.output.report.ground_fields import sample_ground
from parbem.recovery.block_map import NEAR, map_blocks

HOSTILE = '<script>alert("&")</script>'
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")


class Page(HTMLParser):
    def __init__(self, record, folder):
        super().__init__()
        self.path, self.tags, self.texts = folder / "report.html", [], []
        write_report(self.path, record, sample_ground(record, SerialComm()))
        self.source = self.path.read_text(encoding="utf-8")
        self.feed(self.source)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.texts.append(data)

    def in_browser(self, expression):
        """The value of some JavaScript, once the page's own has run."""
        script = f"<script>document.title = JSON.stringify({expression})</script></body>"
        self.path.write_text(self.source.replace("</body>", script), encoding="utf-8")
        flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync --dump-dom"
        flags += " --disable-background-networking --disable-component-update"
        flags += " --no-sandbox" * (os.geteuid() == 0)
        profile = f"--user-data-dir={self.path.parent}/profile"
        command = [CHROMIUM, *flags.split(), profile, self.path.as_uri()]
        shown = subprocess.run(command, capture_output=True, text=True, timeout=90).stdout
        return json.loads(re.search("<title>(.*?)</", shown)[1])

    def paths(self, kind):
        return [
            np.array(re.findall(r"[ML](\S+) ([^MLHZ]+)", given["d"]), dtype=float)
            for _, given in self.tags
            if given.get("class") == kind
        ]


def with_part(record, **changes):
    """The responses of a plain case, changed."""
    parts = [dataclasses.replace(record.default_response.parts[0], **changes)]
    return [dataclasses.replace(record.default_response, parts=parts)]


@pytest.fixture(scope="module")
def hole():
    return recorded(
        [ball(1)],
        {"name": HOSTILE, "pressure": 0},
        exterior=True,
        load={"initial_stress": [[1, 0], [0, 0]]},
        discretization={"degree": 3, "refine": 5},
        matrix={"format": "h2", "leaf_size": 16},
        output={"probes": [[0, 1], [0, 0]]},
    )


@pytest.fixture(scope="module")
def hollow_sphere():
    shapes = [ball(2, (0, 0, 0)), ball(1, (0, 0, 0))]
    return recorded(shapes, {"faces": [2], "pressure": 1})


def test_the_page_has_every_part_and_needs_no_other_file(hole, tmp_path):
    errors = np.full(len(hole.solution.mesh.spans), 3e-4)
    responses = with_part(hole, element_errors=errors)
    page = Page(dataclasses.replace(hole, responses=responses), tmp_path)
    titles = {"Model and conditions", "Von Mises stress", "Estimated error", "Probes", "Resultants"}
    titles |= {"Wall stress along the contour", "Residual history", "Blocks of the matrix"}
    assert titles | {"outside", "3", "1e-3"} <= set(page.texts)
    links = [given[key] for _, given in page.tags for key in ("src", "href") if key in given]
    assert [link[:5] for link in links] == ["data:"]
    assert "NOT CONVERGED" not in page.source


def test_the_contour_shows_kirschs_hoop_stress(hole, tmp_path):
    page = Page(hole, tmp_path)
    hoop, normal, shear = page.paths("curve")[:3]
    angle = 2 * np.pi * (hoop[:, 0] - hoop[0, 0]) / np.ptp(hoop[:, 0])
    assert "From (0, 1)" in page.source
    stress = 4 * (normal[:, 1] - hoop[:, 1]) / np.ptp(hoop[:, 1])  # it runs from -1 to 3
    assert stress == pytest.approx(1 + 2 * np.cos(2 * angle), abs=0.01)
    assert shear == pytest.approx(normal, abs=0.2)


def test_the_deformed_hole_is_drawn_at_the_stated_scale(hole, tmp_path):
    page = Page(hole, tmp_path)
    factor = float(re.search(r"drawn at (\S+) to 1", page.source)[1])
    deformed, before = page.paths("material")[1][1:], page.paths("before")[0]
    stretch = 1 + factor * 0.91e-3 * np.array([2 / 1, -4 / 7])  # Kirsch, in plane strain
    assert np.ptp(deformed, axis=0) / np.ptp(before, axis=0) == pytest.approx(stretch, rel=2e-3)


def test_users_text_stays_text(hole, tmp_path):
    summary = hole.summary | {"warnings": [HOSTILE]}
    page = Page(dataclasses.replace(hole, summary=summary, probe_labels=[HOSTILE, ""]), tmp_path)
    assert [tag for tag, _ in page.tags].count("script") == 1  # the page's own
    assert sum(HOSTILE in text for text in page.texts) == 5


def test_a_diverged_iterate_gets_a_page_that_says_so(hole, tmp_path):
    broken = [
        dataclasses.replace(s, coefficients=np.nan * s.coefficients)
        for s in hole.solution.displacements
    ]
    solution = dataclasses.replace(hole.solution, displacements=broken)
    record = dataclasses.replace(
        hole,
        responses=with_part(hole, solution=solution),
        summary=hole.summary | {"converged": False, "residual": None},
        history=[1.0, np.inf, np.nan],
        block_map=None,
    )
    page = Page(record, tmp_path)
    assert sum(text.startswith("NOT CONVERGED") for text in page.texts) == 2
    assert not any("nan" in given.get("d", "") for _, given in page.tags)


def test_laplace_and_an_unloaded_body_have_pages(tmp_path):
    square = [box([0, 0], [1, 1])]
    page = Page(recorded(square, {"potential": "3*x"}, equation="laplace"), tmp_path)
    assert {"Potential", "Gradient along the contour", "2.25"} <= set(page.texts)
    page = Page(recorded(square, {"where": "x == 0", "displacement": [0, 0]}), tmp_path)
    assert "On the undeformed shape." in page.texts


def test_the_blocks_are_drawn_where_they_are_in_their_ranks_colours(hole):
    solution, problem, comm = hole.solution, hole.problem, SerialComm()
    plan = CollocationLevel(
        problem.surface,
        problem.conditions,
        problem.medium,
        solution.mesh,
        solution.degree,
        Compression(1e-6, "h2"),
        comm,
    ).structure
    rows, (layer,), found = plan.bounds[-1], plan.blocks, map_blocks(plan.blocks, plan.bounds, comm)
    assert (found.near, found.far) == (len(layer.near), len(layer.far))
    near_share = count_entries(layer, layer.near) / (rows * layer.columns.size[0])
    assert (found.kinds == NEAR).mean() == pytest.approx(near_share, abs=0.01)
    second = np.arange(len(found.owners)) > 100
    markup = blocks.blocks_figure(found._replace(owners=1 * second, ranks=2))
    decoded = imread(io.BytesIO(base64.b64decode(re.search(r'base64,([^"]+)', markup)[1])))
    colours = (255 * decoded[:, :, :3]).round()
    first_ranks_near = (colours == [0, 114, 178]).all(axis=2)
    assert np.array_equal(first_ranks_near, (found.kinds == NEAR) & ~second[:, None])


def test_a_large_model_is_sampled_more_coarsely(hollow_sphere, tmp_path, monkeypatch):
    def nodes():
        data = json.loads(re.search(r'id="model">(.*?)</', Page(hollow_sphere, tmp_path).source)[1])
        return np.prod(data["surfaces"][0]["grids"], axis=1).sum()

    assert nodes() > 4000
    monkeypatch.setitem(boundary_fields._CELLS, 3, (10, 64))
    assert nodes() < 6 * 64


def test_a_solve_imports_no_plotting_library():
    code = "import sys, parbem.output.result_folder; print(*sys.modules)"
    imported = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "parbem.output.report" in imported.split()
    assert not {"matplotlib", "vtk", "vtkmodules", "PIL"} & set(imported.split())


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")
def test_a_browser_shows_the_stressed_cavity_inside_the_sphere(hollow_sphere, tmp_path):
    page = Page(hollow_sphere, tmp_path)
    centres = """[...document.querySelectorAll("canvas")]
        .map((c) => [...c.getContext("2d").getImageData(c.width / 2, c.height / 2, 1, 1).data])"""
    outside, cavity = np.array(page.in_browser(centres))[2:4, :3]
    lowest, highest = channels(FIELD_STOPS)[[0, -1]]
    assert outside == pytest.approx(lowest, rel=0.1)
    assert cavity == pytest.approx(highest, rel=0.1)


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")
def test_a_browser_switches_between_cases_and_draws_the_one_that_it_shows(tmp_path):
    entries = [{"case": name, "pressure": value} for name, value in (("low", 1), ("high", 2))]
    coarse = {"degree": 1, "refine": 0}
    page = Page(recorded([box([0, 0, 0], [1, 1, 1])], *entries, discretization=coarse), tmp_path)
    clicks = """[0, 2].map((k) => {
        document.querySelectorAll("nav button")[k].click();
        const shown = [...document.querySelectorAll(".view")].filter((view) => view.offsetHeight);
        const c = shown[0].querySelector("canvas");
        const opacity = c.getContext("2d").getImageData(c.width / 2, c.height / 2, 1, 1).data[3];
        return [shown.length, shown[0].querySelector("h2").textContent.split(" ").pop(), opacity];
    })"""
    printed = """dispatchEvent(new Event("beforeprint"))
        && document.querySelectorAll(".view:not([hidden])").length"""
    found = page.in_browser(f"[...{clicks}, {printed}]")
    assert found == [[1, "combinations", 255], [1, "high", 255], 3]


def test_the_supports_and_loads_are_drawn_where_they_act(tmp_path):
    clamp, load = {"where": "x == 0", "displacement": [0, 0]}, {"where": "x == 2", "force": [0, -1]}
    page = Page(recorded([box([0, 0], [2, 1])], clamp, load), tmp_path)
    outline = page.paths("material")[0]
    (triangles,), (arrows,) = page.paths("glyph clamped"), page.paths("glyph pull")
    assert triangles[::4, 0] == pytest.approx(outline[:, 0].min(), abs=0.1)
    assert arrows[::5, 0] == pytest.approx(outline[:, 0].max(), abs=0.1)
    assert (arrows[1::5, 1] > arrows[::5, 1]).all()  # down the page
