# Finds, installs or builds MPI and PETSc, and makes .venv on top of them. Part of install.sh.

DEBIAN_PACKAGES=(python3-petsc4py-real python3-petsc4py python3-mpi4py openmpi-bin python3-venv)
SYSTEM_PYTHON=/usr/bin/python3
conda_prefix=$state/conda-forge

probe() { "$1" "$root/run/setup/probe.py" "${@:2}" 2>>"$log"; }

provide_petsc() {
    local found
    if ! probe "$python" describe >/dev/null || ! "$python" -P -m pip --version &>/dev/null; then
        case ${PARBEM_PETSC:-} in
            "") choose_route ;;
            distribution | build) "$PARBEM_PETSC" ;;
            conda) conda_forge || die "that route needs micromamba, mamba or conda to work" ;;
            *) die "PARBEM_PETSC is '$PARBEM_PETSC', and can be 'distribution', 'conda' or 'build'" ;;
        esac
    fi
    found=$(probe "$python" describe) || die "petsc4py and mpi4py do not load together; see $log"
    say "using $found"
    probe "$python" mpirun >"$state/mpirun"
    probe "$python" library >"$state/petsc"
}

# The site's libraries are the ones that know its network, so they come first.
choose_route() {
    if take_existing; then
        return
    elif has_site_petsc || has_site_mpi; then
        build
    elif ! has_distribution; then
        conda_forge || build
    elif has_debian_packages || may_install_system_packages; then
        distribution
    else
        conda_forge || distribution # which then stops, with the command for an administrator
    fi
}

# make_venv PYTHON [OPTION...]
make_venv() {
    if [[ -e $python && ! $python -ef $(probe "$1" interpreter) ]]; then
        die "$venv was made from another Python than $1; remove it, then try again"
    fi
    if ! "$1" -c 'import ensurepip' 2>/dev/null && [[ $1 -ef $SYSTEM_PYTHON ]]; then
        install_system_packages python3-venv
    fi
    logged "$1" -m venv "${@:2}" "$venv"
}

# Makes .venv on a Python that has petsc4py; fails if this one has none.
adopt() {
    local lines
    lines=$(probe "$1" path-file) || return 1
    make_venv "$1" --system-site-packages
    printf '%s\n' "$lines" >"$(probe "$python" site-packages)/parbem-petsc.pth"
    # There may be no mpi4py, or only the distribution's, for another MPI than PETSc's.
    probe "$python" describe >/dev/null || build_mpi4py
}

take_existing() {
    local name candidate
    for name in ${PARBEM_PYTHON:+"$PARBEM_PYTHON"} python3 python; do
        candidate=$(command -v "$name") || continue
        # The distribution's comes with its own MPI, and is taken as a whole or not at all.
        [[ $(probe "$candidate" library) == /usr/lib/petsc* ]] || ! adopt "$candidate" || return 0
    done
    return 1
}

has_site_petsc() {
    [[ ${PETSC_DIR:-/usr/lib/petsc} != /usr/lib/petsc* && -f $PETSC_DIR/include/petscversion.h ]]
}

has_site_mpi() {
    local mpicc
    mpicc=$(command -v mpicc) && [[ ! $mpicc -ef /usr/bin/mpicc && ! $mpicc -ef $venv/bin/mpicc ]]
}

has_distribution() {
    command -v apt-get >/dev/null &&
        { [[ ! -x $SYSTEM_PYTHON ]] || probe "$SYSTEM_PYTHON" interpreter >/dev/null; }
}

has_debian_packages() {
    local installed
    installed=$(dpkg-query -W -f '${db:Status-Status}\n' "${DEBIAN_PACKAGES[@]}" 2>/dev/null |
        grep -cx installed) || true
    ((installed == ${#DEBIAN_PACKAGES[@]}))
}

distribution() {
    has_distribution || die "the distribution's PETSc needs apt and a system Python of 3.11 or newer"
    has_debian_packages || install_system_packages "${DEBIAN_PACKAGES[@]}"
    local folder
    for folder in /usr/lib/petscdir/petsc[0-9].*/*-real; do
        PETSC_DIR=$folder adopt "$SYSTEM_PYTHON" && return
    done
    die "the distribution's petsc4py does not load; see $log, or set PARBEM_PETSC=build"
}

# Makes .venv on an environment of environment.yml; fails, and leaves nothing, if it cannot be had.
conda_forge() {
    local name tool=
    # Where these are shell functions, their variables name the programs.
    for name in micromamba "${MAMBA_EXE:-mamba}" "${CONDA_EXE:-conda}"; do
        tool=$(type -P "$name") && break
    done
    [[ $tool ]] || return 1
    say "installing MPI and PETSc from conda-forge, with $tool"
    rm -rf "$conda_prefix"
    if ! CONDA_ALWAYS_YES=true MAMBA_ALWAYS_YES=true \
        "$tool" env create -p "$conda_prefix" -f "$root/environment.yml" >>"$log" 2>&1 9>&-; then
        say "$tool could not make the environment; see $log"
        rm -rf "$conda_prefix"
        return 1
    fi
    adopt "$conda_prefix/bin/python" || die "the petsc4py of conda-forge does not load; see $log"
    # The environment is never activated, and the tests and benchmarks take mpirun from PATH.
    ln -sf "$conda_prefix/bin/mpirun" "$venv/bin/mpirun"
}

build_mpi4py() {
    say "building mpi4py with $(command -v mpicc || echo mpicc)"
    logged "$python" -P -m pip install --ignore-installed --no-cache-dir --no-binary mpi4py mpi4py
}

can_link() {
    cc -x c -o /dev/null - "$@" <<<'int main(void) { return 0; }' 2>/dev/null
}

require_build_tools() {
    local packages=()
    can_link && command -v make >/dev/null || packages+=(build-essential)
    if ! has_site_petsc && [[ ${PETSC_CONFIGURE_OPTIONS:-} != *blas* ]]; then
        can_link -lopenblas || can_link -llapack -lblas || packages+=(libopenblas-dev)
    fi
    [[ -f $(probe "$python" headers)/Python.h ]] || packages+=(python3-dev)
    ((${#packages[@]})) || return 0
    command -v apt-get >/dev/null ||
        die "building PETSc needs what Debian calls ${packages[*]}; install that, then try again"
    install_system_packages "${packages[@]}"
}

build() {
    local name base= version=
    for name in ${PARBEM_PYTHON:+"$PARBEM_PYTHON"} "$python" python3 python3.{14,13,12,11}; do
        base=$(probe "$name" interpreter) && break
    done
    [[ $base ]] || die "parbem needs Python 3.11 or newer; name one in PARBEM_PYTHON"
    make_venv "$base"
    require_build_tools
    pip_install setuptools wheel cython patchelf numpy
    if has_site_mpi || has_site_petsc; then
        build_mpi4py
    else
        say "installing into $venv: mpich mpi4py"
        pip_install mpich mpi4py
    fi
    # Without an mpicc on PATH, PETSc is built with no MPI; without patchelf, it fails at the end.
    export PATH=$venv/bin:$PATH
    if has_site_petsc; then
        version=$(awk '/define PETSC_VERSION_(MAJOR|MINOR) /{printf "%s.", $3}' \
            "$PETSC_DIR/include/petscversion.h")
        say "building petsc4py for the PETSc in $PETSC_DIR; this takes a few minutes"
    else
        unset PETSC_DIR PETSC_ARCH
        say "building PETSc with $(command -v mpicc); this takes about a quarter of an hour"
        PETSC_CONFIGURE_OPTIONS="--with-fc=0 --with-cxx=0 ${PETSC_CONFIGURE_OPTIONS:-}" \
            pip_install --no-cache-dir --no-build-isolation petsc
    fi
    pip_install --no-cache-dir --no-build-isolation --no-deps "petsc4py${version:+==$version*}"
}
