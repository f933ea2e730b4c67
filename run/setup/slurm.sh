# Installs the SLURM that tests/jobs starts for itself. Where that is not possible, they are skipped.
set -euo pipefail

# libpmix-dev has the library name under which SLURM's PMIx plugin looks for it.
PACKAGES=(slurmctld slurmd slurm-client libpmix-dev iproute2)

# A site's own SLURM is left alone.
if ((EUID != 0)) || ! command -v apt-get >/dev/null ||
    { command -v sbatch && ! dpkg-query -S "$(realpath "$(command -v sbatch)")"; } &>/dev/null; then
    exit 0
fi
installed=$(dpkg-query -W -f '${db:Status-Status}\n' "${PACKAGES[@]}" 2>/dev/null |
    grep -cx installed) || true
((installed < ${#PACKAGES[@]})) || exit 0

echo "parbem: installing system packages for the tests of jobs/: ${PACKAGES[*]}" >&2
apt-get update -qq || true
DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
    -o DPkg::Lock::Timeout=120 "${PACKAGES[@]}" >/dev/null
