"""NGSolve's side of peer_crossing: finite elements in a box of rock that is held far away."""

import ngsolve as ng
import numpy as np
from _ngsolve_race import Answer, Job, serve
from netgen import meshing, occ

_NO_LIMIT = 1e9
_MOST_ITERATIONS = 300
_NUDGES = (1e-9, 1e-4, 1e-3, 1e-2)


def solve(job: Job) -> Answer:
    ng.SetNumThreads(job["cores"])
    young, poisson = job["young"], job["poisson"]
    shear = young / (2 * (1 + poisson))
    lame = 2 * shear * poisson / (1 - 2 * poisson)
    initial = ng.CF(tuple(np.ravel(job["initial_stress"]).tolist()), dims=(3, 3))

    def stress(displacement: ng.CF) -> ng.CF:
        strain = ng.Sym(ng.Grad(displacement))
        return 2 * shear * strain + lame * ng.Trace(strain) * ng.Id(3)

    with ng.TaskManager():
        mesh = _rock(job)
        mesh.Curve(job["order"])
        held = {f"dirichlet{axis}": f"far|mirror_{axis}" for axis in "xyz"}
        space = ng.VectorH1(mesh, order=job["order"], **held)
        trial, test = space.TnT()
        work = ng.InnerProduct(stress(trial), ng.Sym(ng.Grad(test))).Compile()
        stiffness = ng.BilinearForm(work * ng.dx, symmetric=True, condense=True)
        bddc = ng.Preconditioner(stiffness, "bddc", inverse="sparsecholesky")
        stiffness.Assemble()
        load = ng.LinearForm(-(initial * ng.specialcf.normal(3)) * test * ng.ds("wall")).Assemble()
        inverse = ng.solvers.CGSolver(
            stiffness.mat, bddc.mat, tol=job["tolerance"], maxiter=_MOST_ITERATIONS
        )
        displacement = ng.GridFunction(space)
        displacement.vec.data = inverse * load.vec
        # The load is on the wall alone, so the condensed unknowns only follow the others.
        displacement.vec.data += stiffness.harmonic_extension * displacement.vec
    total = initial + stress(displacement)
    values = [total(_locate(mesh, probe)) for probe in job["probes"]]
    return space.ndof, np.reshape(values, (-1, 3, 3)).tolist()


def _rock(job: Job) -> ng.Mesh:
    tunnels = occ.OCCGeometry(job["file"]).shape
    tunnels.faces.name = "wall"
    tunnels.faces.maxh = _NO_LIMIT  # the file asks Netgen for 1 m, which is needlessly fine
    reach = job["reach"]
    box = occ.Box((0 if job["octant"] else -reach,) * 3, (reach,) * 3)
    box.faces.name = "far"
    if job["octant"]:
        for axis, direction in zip("xyz", (occ.X, occ.Y, occ.Z), strict=True):
            box.faces.Min(direction).name = f"mirror_{axis}"
    parameters = meshing.MeshingParameters(nthreads=job["cores"], **job["meshing"])
    for probe, size in zip(job["probes"], job["sizes"], strict=True):
        parameters.RestrictH(*probe, size)
    return ng.Mesh(occ.OCCGeometry(box - tunnels).GenerateMesh(parameters))


def _locate(mesh: ng.Mesh, probe: list[float]) -> ng.fem.MeshPoint:
    """A probe on the wall may lie just outside the curved elements: it moves into the rock."""
    outward = np.sign(probe) + 1e-3  # and off the mirror planes
    for nudge in _NUDGES:
        point = mesh(*(probe + nudge * outward))
        if point.nr >= 0:
            return point
    raise LookupError(f"the probe {probe} is not in the mesh")


if __name__ == "__main__":
    serve(solve)
