# Sourced by the launchers. When all is installed, nothing here starts a program.

venv=$root/.venv
python=$venv/bin/python
state=$venv/parbem-setup

say() { printf 'parbem: %s\n' "$*" >&2; }

die() {
    say "$@"
    exit 1
}

# What an installation depends on: where the project is, and what it requires.
pyproject=$(<"$root/pyproject.toml")
requirements=${pyproject%%\[tool.*}$root

has_petsc() {
    [[ -x $python && -s $state/petsc && -e $(<"$state/petsc") ]]
}

# is_installed EXTRA...   "core" stands for the package itself.
is_installed() {
    local extra
    has_petsc || return 1
    for extra; do
        [[ -f $state/extra-$extra && "$(<"$state/extra-$extra")" == "$requirements" ]] || return 1
    done
}

# require [EXTRA...]   Makes .venv hold MPI, PETSc, parbem and these extras of pyproject.toml.
require() {
    if ! is_installed core "$@"; then
        bash "$root/run/setup/install.sh" "$root" "$@" >&2 </dev/null || exit 1
    fi
    export PATH=$venv/bin:$PATH
}
