# install.sh ROOT [EXTRA...]   Installs what `require` in environment.sh found missing.
set -euo pipefail
root=$1
shift
source "$root/run/setup/environment.sh"
source "$root/run/setup/petsc.sh"

log=$state/log

# Runs a command with its output in the log, and shows the end of that if it fails.
logged() {
    if ! "$@" >>"$log" 2>&1 9>&-; then
        tail -n 20 "$log"
        die "set-up failed in: $*"$'\n'"parbem: the whole output is in $log"
    fi
}

may_install_system_packages() { ((EUID == 0)) || sudo -n apt-get --version &>/dev/null; }

# install_system_packages PACKAGE...   Or says how to, without the right.
install_system_packages() {
    local as_root=() install=(apt-get install -y --no-install-recommends "$@")
    may_install_system_packages ||
        die "set-up needs system packages, and may not install them. Run this, then try again:
    sudo sh -c 'apt-get update && ${install[*]}'
Without that right: install micromamba, remove $venv, and set PARBEM_PETSC=conda."
    ((EUID == 0)) || as_root=(sudo -n)
    say "installing system packages: $*"
    # One unreachable source fails the update, and need not fail the installation.
    "${as_root[@]}" apt-get update >>"$log" 2>&1 9>&- || true
    logged "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive "${install[@]}" \
        -o DPkg::Lock::Timeout=120
}

pip_install() {
    # A petsc4py that was built for NumPy 1 does not load under NumPy 2.
    local pin=()
    if "$python" -P -c 'import numpy; assert numpy.__version__[:2] == "1."' 2>/dev/null; then
        pin=("numpy<2")
    fi
    logged "$python" -P -m pip install --disable-pip-version-check "$@" "${pin[@]}"
}

# Open CASCADE's wheel links to the graphics libraries, which servers often lack.
provide_cad_libraries() {
    "$python" -P -c 'import OCP' 2>>"$log" && return
    if [[ -d $conda_prefix ]]; then
        # The wheel's libraries search their own folder, and not that of the Python that loads them.
        logged ln -sf "$conda_prefix"/lib/lib{GL.so.1,X11.so.6} \
            "$(probe "$python" site-packages)"/cadquery_ocp*.libs
    else
        command -v apt-get >/dev/null || die "Open CASCADE needs libGL and libX11; see $log"
        install_system_packages libgl1 libx11-6
    fi
    logged "$python" -P -c 'import OCP'
}

install_python_packages() {
    local extra names extras=
    names=$("$python" -P "$root/run/setup/probe.py" requirements "$root/pyproject.toml" "$@")
    say "installing into $venv: $names"
    for extra; do
        [[ $extra == core ]] || extras+=${extras:+,}$extra
    done
    (cd "$root" && pip_install --prefer-binary --no-compile --editable ".${extras:+[$extras]}")
    # A run may be unable, or told not, to keep its bytecode. pip would make it on one core, and for
    # the packages' own tests too. Like pip, this passes over a file that does not compile.
    "$python" -P -m compileall -q -j 0 -x 'site-packages/.*/tests/' "$root/parbem" \
        "$(probe "$python" site-packages)" >>"$log" 2>&1 9>&- || true
    [[ ,$extras, != *,cad,* ]] || provide_cad_libraries
    for extra; do
        printf '%s' "$requirements" >"$state/extra-$extra"
    done
}

[[ -w $root ]] || die "set-up cannot write to $root; its owner has to run this command once"
exec 9>>"$root/.venv.lock"
if command -v flock >/dev/null && ! flock -n 9; then
    say "waiting for the set-up that another run has begun"
    flock 9 || say "this file system has no locks; start only one set-up at a time"
fi
mkdir -p "$state"
has_petsc || provide_petsc
missing=()
for extra in core "$@"; do
    is_installed "$extra" || missing+=("$extra")
done
if ((${#missing[@]})); then
    install_python_packages "${missing[@]}"
    say "set-up took $SECONDS s"
fi
