"""Results of bonded regions and of stages, against Lamé's solution and a bar in tension."""

import csv
import json

import numpy as np
import pytest
from result_models import ball, box, error, solved
from vtk_reading import read_vtu

import parbem
from parbem.api import solve_case
from parbem.cli.main import main
from parbem.mpi.comm import SerialComm
from parbem.progress import Progress

INNER, OUTER, PRESSURE, RELEASE, COHESION = 4.0, 4.3, 10.0, 0.4, 3.0
GROUND_SHEAR, LINING_YOUNG, LINING_POISSON = 800.0, 30e3, 0.2
SQUARES = INNER**2 / (OUTER**2 - INNER**2)
# The ground unloads by what is left, less the pressure that bends the ring to the same radius.
RING = (1 + LINING_POISSON) / LINING_YOUNG * ((1 - 2 * LINING_POISSON) * (1 + SQUARES) + SQUARES)
CONTACT = (1 - RELEASE) * PRESSURE / (1 + 2 * GROUND_SHEAR * RING)
UNLOADING = {"advance": RELEASE * PRESSURE, "lined": PRESSURE - CONTACT}
PROBES = [[INNER, 0], [0, OUTER], [6, 0], [0, 0]]


def tunnel(comm=None):
    strength = {"cohesion": COHESION, "friction": 0}
    lining = {"young": LINING_YOUNG, "poisson": LINING_POISSON, "strength": {"yield": 90}}
    return solved(
        [ball(OUTER), ball(INNER)],
        exterior=True,
        comm=comm,
        material={"young": 2.5 * GROUND_SHEAR, "poisson": 0.25, "strength": strength},
        region=[{"name": "lining", "at": [4.15, 0]} | lining],
        load={"initial_stress": -PRESSURE * np.eye(3)},
        stage=[
            {"name": "advance", "excavate": [[0, 0], [4.15, 0]], "release": RELEASE},
            {"name": "lined", "install": ["lining"]},
        ],
        discretization={"degree": 6, "refine": 1},
        output={"probes": PROBES, "lines": [{"start": [0, 0], "end": [8.3, 0], "count": 3}]},
    )


@pytest.fixture(scope="module")
def result():
    return tunnel()


@pytest.fixture(scope="module")
def folder(result, tmp_path_factory):
    result.save(place := tmp_path_factory.mktemp("tunnel"))
    return place


def lames_stress(points, stage, in_lining):
    squares = np.sum(np.square(points), axis=1)
    mean = np.where(in_lining, -CONTACT * (1 + SQUARES), -PRESSURE)
    shear = np.where(in_lining, CONTACT * SQUARES, UNLOADING[stage]) * OUTER**2 / squares
    radial = np.einsum("ni,nj,n->nij", points, points, 1 / squares)
    return mean[:, None, None] * np.eye(2) + shear[:, None, None] * (2 * radial - np.eye(2))


def check_fields(result, count):
    radii, angles = np.random.default_rng(0).uniform([3.9, 0], [6, 7], (count, 2)).T
    points = radii[:, None] * np.c_[np.cos(angles), np.sin(angles)]
    for stage, wall in (("advance", OUTER), ("lined", INNER)):
        fields, held = result.evaluate(points, stage=stage), radii > wall - 1e-5
        names = np.where(held, np.where(radii < OUTER, "lining", "material"), "")
        assert (fields.region == names).all() and np.isnan(fields.stress[~held]).all()
        assert error(fields.stress[held], lames_stress(points, stage, radii < OUTER)[held]) < 1e-4
        inward = -UNLOADING[stage] / (2 * GROUND_SHEAR) * OUTER**2 * points / radii[:, None] ** 2
        assert error(fields.displacement[radii > OUTER], inward[radii > OUTER]) < 1e-4


def check_overstress(summary):
    for stage, unloading in UNLOADING.items():
        zone, rim = summary["stages"][stage]["overstressed"], OUTER * np.sqrt(unloading / COHESION)
        assert zone["depth"] == pytest.approx(rim - OUTER, rel=2e-3)
        assert zone["area"] == pytest.approx(np.pi * (rim**2 - OUTER**2), rel=0.02)


def test_each_stage_has_lames_fields_before_and_after_saving(result, folder):
    loaded = parbem.load_result(folder)
    assert loaded.summary == result.summary == json.loads((folder / "summary.json").read_text())
    check_fields(result, 200)
    check_fields(loaded, 200)


def test_the_summary_goes_by_stage_and_by_region(result):
    summary = result.summary
    advance, lined = summary["stages"].values()
    assert all(summary[key] == value for key, value in lined.items() if key != "files")
    assert [probe["region"] for probe in advance["probes"]] == [None, "material", "material", None]
    assert [probe["region"] for probe in lined["probes"]] == ["lining", "lining", "material", None]
    assert list(advance["regions"]) == ["material"]
    on_the_bond = lames_stress([PROBES[1]], "lined", np.array([True]))
    assert error([lined["probes"][1]["stress"]], on_the_bond) < 1e-4

    ground, lining = lined["regions"].values()
    hoop = 2 * CONTACT * (1 + SQUARES) * np.sqrt(1 - LINING_POISSON + LINING_POISSON**2)
    assert lining["max_von_mises"]["value"] == pytest.approx(hoop, rel=1e-4)
    assert lining["min_strength_factor"]["value"] == pytest.approx(90 / hoop, rel=1e-4)
    assert lining["thrust"]["min"]["value"] == pytest.approx(-CONTACT * OUTER, rel=1e-4)
    weakest = COHESION / UNLOADING["lined"]
    assert ground["min_strength_factor"]["value"] == pytest.approx(weakest, rel=1e-4)
    assert summary["max_von_mises"]["region"] == "lining"
    assert summary["min_strength_factor"]["region"] == "material"


def test_the_overstressed_zone_is_lames_ring(result):
    check_overstress(result.summary)


def test_the_vtk_file_has_both_sides_of_the_bond(folder):
    found = read_vtu(folder / "boundary.vtu")[1]
    first = found["connectivity"][::2]
    points, region = found["points"][first, :2], found["region"]
    assert error(np.linalg.norm(points, axis=1), np.where(found["bonded"], OUTER, INNER)) < 1e-9
    assert set(zip(region, found["bonded"], strict=True)) == {(0, 1), (1, 1), (1, 0)}
    right = lames_stress(points, "lined", region == 1)[:, (0, 1, 0), (0, 1, 1)]
    assert error(found["stress"][first][:, (0, 1, 3)], right) < 1e-4
    assert not read_vtu(folder / "boundary@1-advance.vtu")[1]["bonded"].any()
    assert read_vtu(folder / "line1@1-advance.vtu")[1]["region"].tolist() == [-1, -1, 0]
    assert read_vtu(folder / "line1.vtu")[1]["region"].tolist() == [-1, 1, 0]


def test_probe_takes_a_stage(folder, tmp_path, capsys):
    (points := tmp_path / "points.csv").write_text("6,0\n")
    assert main(["probe", str(folder), str(points), "--stage", "advance"]) == 0
    (row,) = csv.DictReader(capsys.readouterr().out.splitlines())
    assert (row["stage"], row["region"]) == ("advance", "material")
    radial = UNLOADING["advance"] * (OUTER / 6) ** 2 - PRESSURE
    assert float(row["stress_xx"]) == pytest.approx(radial, rel=1e-4)


def test_a_checkpoint_resumes_all_stages(result):
    states, progress = [], Progress()
    progress.keep = states.append
    solve_case(result.case, SerialComm(), progress)
    resumed = solve_case(result.case, SerialComm(), Progress(), states[-1])
    assert (result.summary["iterations"], resumed.summary["iterations"]) == (1, 0)
    check_fields(parbem.Result(resumed, SerialComm()), 20)


@pytest.mark.parametrize(
    ("names", "words"), [({"stage": "linde"}, "linde.*lined"), ({"case": "lined"}, "no load cases")]
)
def test_an_unknown_name_is_refused(result, names, words):
    with pytest.raises(parbem.InputError, match=words):
        result.evaluate([6, 0], **names)


def test_a_bond_carries_the_load_of_a_bar():
    summary = solved(
        [box([0, 0], [2, 1]), box([2, 0], [3, 1])],
        {"name": "wall", "where": "x == 0", "displacement": [0, 0]},
        {"name": "end", "where": "x == 3", "traction": [3, 0]},
        material={"young": 100, "poisson": 0},
        region=[{"name": "tip", "at": [2.5, 0.5], "young": 400}],
        discretization={"degree": 2, "refine": 0},
    ).summary
    (bond,) = summary["bonds"]
    assert bond["regions"] == ["tip", "material"]
    assert [*bond["force"], bond["moment"]] == pytest.approx([-3, 0, 1.5], abs=1e-4)
    assert summary["boundaries"]["wall"]["force"] == pytest.approx([-3, 0], abs=1e-4)
    assert summary["strain_energy"] == pytest.approx(9 / 2 * (2 / 100 + 1 / 400), rel=1e-4)


@pytest.mark.mpi
def test_all_ranks_get_the_stages(tmp_path):
    from mpi4py.MPI import COMM_WORLD

    together, place = tunnel(COMM_WORLD), COMM_WORLD.bcast(tmp_path)
    assert COMM_WORLD.bcast(together.summary) == together.summary
    check_overstress(together.summary)
    together.save(place)
    check_fields(parbem.load_result(place, COMM_WORLD), 2000)
