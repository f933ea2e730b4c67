"""NGSolve's side of peer_torus: the displacement as the single layer of an unknown density."""

from itertools import product

import ngsolve as ng
import numpy as np
from _ngsolve_race import Answer, Job, serve
from netgen import meshing, occ
from ngsolve.bem import LameSL

_LOAD_BONUS = 6  # added to the order of integration
_PROBE_BONUS = 14  # the probes are nearer to the wall than an element is long
_MOST_ITERATIONS = 200
_POSITION = ng.CF((ng.x, ng.y, ng.z))


def solve(job: Job) -> Answer:
    ng.SetNumThreads(job["cores"])
    with ng.TaskManager():
        mesh = _torus(*job["radii"], *job["quadrilaterals"], job["order"])
        space = ng.VectorH1(mesh, order=job["order"])
        trial, test = space.TnT()
        material = job["young"], job["poisson"]
        single_layer = LameSL(trial * ng.ds, *material, use_fmm=False) * test * ng.ds
        load = ng.LinearForm(_kelvin(job) * test * ng.ds(bonus_intorder=_LOAD_BONUS)).Assemble()
        mass = ng.BilinearForm(trial * test * ng.ds).Assemble()
        inverse = ng.solvers.CGSolver(
            single_layer.mat,
            mass.mat.Inverse(inverse="sparsecholesky"),
            tol=job["tolerance"],
            maxiter=_MOST_ITERATIONS,
        )
        density = ng.GridFunction(space)
        density.vec.data = inverse * load.vec
        displacement = LameSL(trial * ng.ds(bonus_intorder=_PROBE_BONUS), *material)(density)
        # NGSolve evaluates only at points of some mesh.
        reach = 2 * sum(job["radii"])
        box = occ.OCCGeometry(occ.Box((-reach,) * 3, (reach,) * 3))
        around = ng.Mesh(box.GenerateMesh(parallel_meshing=False))
        return space.ndof, displacement(around(*np.transpose(job["probes"]))).tolist()


def _torus(ring: float, tube: float, along: int, around: int, order: int) -> ng.Mesh:
    """A regular grid of curved quadrilaterals."""
    grid, corners = meshing.Mesh(dim=3), {}
    face = grid.Add(meshing.FaceDescriptor(surfnr=1, domin=1, bc=1))
    for i, j in product(range(along), range(around)):
        turn, twist = 2 * np.pi * i / along, 2 * np.pi * j / around
        radius = ring + tube * np.cos(twist)
        point = meshing.Pnt(radius * np.cos(turn), radius * np.sin(turn), tube * np.sin(twist))
        corners[i, j] = grid.Add(meshing.MeshPoint(point))
    for i, j in corners:
        loop = [(i, j), (i + 1, j), (i + 1, j + 1), (i, j + 1)]
        grid.Add(meshing.Element2D(face, [corners[k % along, m % around] for k, m in loop]))
    mesh = ng.Mesh(grid)
    core = ring * ng.Normalize(ng.CF((ng.x, ng.y, 0)))
    onto_torus = core + tube * ng.Normalize(_POSITION - core) - _POSITION
    curving = ng.GridFunction(ng.VectorH1(mesh, order=order))
    curving.Set(onto_torus, definedon=mesh.Boundaries(".*"), dual=True)
    mesh.SetDeformation(curving)
    return mesh


def _kelvin(job: Job) -> ng.CF:
    offset, force = _POSITION - ng.CF(tuple(job["at"])), ng.CF(tuple(job["force"]))
    distance, poisson = ng.Norm(offset), job["poisson"]
    scale = (1 + poisson) / (8 * np.pi * job["young"] * (1 - poisson))
    return scale * ((3 - 4 * poisson) * force / distance + (offset * force) * offset / distance**3)


if __name__ == "__main__":
    serve(solve)
