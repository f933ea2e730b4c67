"""On one core: assembly by part beside a bare Kelvin loop, a product beside a dense one, and the
preconditioner beside the operator."""

import numba
import numpy as np
from _manual import TRIAL, write_table
from _models import CYLINDER, best_seconds, cylinder_size, dense_rate, prepare

from parbem.collocation.collocation_level import CollocationLevel
from parbem.collocation.preconditioners.multilevel import build_preconditioner
from parbem.collocation.prescribed_data import PrescribedData, fit_data
from parbem.collocation.system_assembly import assemble
from parbem.hmatrix.compression_options import Compression
from parbem.hmatrix.h2_far_field import NestedFarField
from parbem.hmatrix.near_field import assemble_near_field
from parbem.mpi.comm import SerialComm
from parbem.progress import Progress

SETTINGS = [(2, 1e-4, 100_000), (3, 1e-6, 50_000)]  # degree, tolerance, unknowns
if TRIAL:
    SETTINGS = [(1, 1e-3, 2000)]


@numba.njit(fastmath=True, error_model="numpy")
def bare_kelvin(targets, sources, normals, out):
    """All 18 entries of U and T for every pair, over arrays that stay in the cache."""
    for x in targets:
        for q in range(sources.shape[1]):
            r = (sources[0, q] - x[0], sources[1, q] - x[1], sources[2, q] - x[2])
            n = (normals[0, q], normals[1, q], normals[2, q])
            inverse = 1.0 / np.sqrt(r[0] * r[0] + r[1] * r[1] + r[2] * r[2])
            square, rn = inverse * inverse, r[0] * n[0] + r[1] * n[1] + r[2] * n[2]
            for i in range(3):
                for j in range(3):
                    outer, same = r[i] * r[j] * square, 1.0 * (i == j)
                    skew = 0.4 * (r[i] * n[j] - r[j] * n[i])
                    at = (3 * i + j) * 2 * 128 + q
                    out[at] += inverse * (1.8 * same + outer)
                    out[at + 128] += inverse * square * (rn * (0.4 * same + 3 * outer) - skew)


def pair_seconds():
    random = np.random.default_rng(0)
    arrays = random.random((40_000, 3)) + 2, *random.random((2, 3, 128)), np.zeros(18 * 128)
    return best_seconds(lambda: bare_kelvin(*arrays)) / (40_000 * 128)


def stored_product(level, x):
    """Bytes and seconds of the same system, with every far block stored."""
    compression = Compression(level.options.tolerance, "h")
    level = CollocationLevel(
        level.surface,
        level.conditions,
        level.medium,
        level.mesh,
        level.degree,
        compression,
        level.comm,
    )
    system = assemble(level, PrescribedData(), [], Progress())[0]
    return system.nbytes, best_seconds(lambda: system.multiply(x), 5)


def measure(degree, tolerance, unknowns):
    problem, mesh = prepare(CYLINDER, cylinder_size(unknowns))
    comm = SerialComm()
    level = CollocationLevel(
        problem.surface,
        problem.conditions,
        problem.medium,
        mesh,
        degree,
        Compression(tolerance),
        comm,
    )
    prescribed = fit_data(
        problem.surface, problem.conditions, mesh, degree, tolerance, level.ranks
    )[0]
    system, rhs = assemble(level, prescribed, [], Progress())

    def near(with_singular):
        for index, layer in enumerate(level.layers):
            layer.with_singular, pattern = with_singular, level.structure.pattern(index)
            assemble_near_field(layer, pattern, level.options.precision, lambda done: None)

    def near_product():
        for near_field, x in zip(operator.near, vectors, strict=True):
            near_field.add_product(x, out)

    operator, out = system.operator, np.zeros((level.size, 3))
    near_bytes = sum(near_field.nbytes for near_field in operator.near)
    vectors = [x + 1 for x in operator.zeros()]
    stored = stored_product(level, rhs)
    regular, whole_near = (best_seconds(lambda flag=flag: near(flag), 2) for flag in (False, True))
    far = best_seconds(lambda: NestedFarField(comm, level.structure), 2)
    whole = best_seconds(lambda: assemble(level, prescribed, [], Progress()), 2)
    return {
        "unknowns": level.size,
        "singular": whole_near - regular,
        "near": regular,
        "far": far,
        "right-hand side and free term": whole - whole_near - far,
        "all": whole,
        "preconditioner": best_seconds(lambda: build_preconditioner(level, system, []), 2),
        "memory share": build_preconditioner(level, system, []).nbytes / system.nbytes,
        "products": {  # bytes and seconds
            "product": (system.nbytes, best_seconds(lambda: system.multiply(rhs), 5)),
            "its near field alone": (near_bytes, best_seconds(near_product, 5)),
            'product in the format "h"': stored,
        },
    }


def streaming(size, seconds, run, dense):
    each = f"{size / run['unknowns'] / 1e3:.1f} kB in {seconds / run['unknowns'] * 1e6:.2f} µs"
    return f"{each}: {size / seconds / dense:.0%} of the dense rate"


def main():
    pair, dense, runs = pair_seconds(), dense_rate(), [measure(*one) for one in SETTINGS]
    rows = [["unknowns", *(f"{run['unknowns']:,}" for run in runs)]]
    for part in ("singular", "near", "far", "right-hand side and free term", "all"):
        each = [run[part] / run["unknowns"] for run in runs]
        cells = (f"{seconds * 1e6:.1f} µs, {seconds / pair:,.0f} pairs" for seconds in each)
        rows.append([f"assembly: {part}", *cells])
    shares = (f"{r['preconditioner'] / r['all']:.0%}, {r['memory share']:.0%}" for r in runs)
    rows.append(["preconditioner, over the assembly's time and the operator's bytes", *shares])
    for name in runs[0]["products"]:
        rows.append([name, *(streaming(*run["products"][name], run, dense) for run in runs)])
    head = [f"per unknown (a pair: {pair * 1e9:.1f} ns; dense: {dense / 1e9:.0f} GB/s)"]
    head += [f"degree {degree}, tolerance {tolerance:.0e}" for degree, tolerance, _ in SETTINGS]
    write_table("performance.md", "assembly", head, rows)


if __name__ == "__main__":
    main()
