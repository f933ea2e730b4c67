# Your site's settings: the one file to edit. Every job reads it. Source it before sbatch too,
# so that sbatch sees the account and the partition, and a job finds this folder from anywhere.

PARBEM_JOBS=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
export PARBEM_JOBS

# export SBATCH_ACCOUNT=my-project
# export SBATCH_PARTITION=compute

# The MPI and PETSc that parbem was set up with.
# module load openmpi petsc python

# The installed command. The default is the one that run/parbem sets up.
parbem=${PARBEM_COMMAND:-$PARBEM_JOBS/../.venv/bin/parbem}

# What starts the ranks; it is given -n. `srun --mpi=list` shows what srun can speak: Open MPI
# needs pmix, and MPICH pmi2. Where neither is there, use "mpirun". --wait ends the other ranks
# when one has died.
launcher=${PARBEM_LAUNCHER:-srun --mpi=pmix --wait=10}

# Compiled code is kept in ~/.cache. Where nodes cannot write to that, name a folder that lasts.
# export NUMBA_CACHE_DIR=/scratch/$USER/cache
