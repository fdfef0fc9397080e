# Shared by the set-up scripts, which run from the top of the checkout.
# shellcheck shell=bash disable=SC2034

build=${FAIRSPLIT_BUILD_DIR:-build}
jobs=$(nproc)

has() {
    command -v "$1" >/dev/null 2>&1
}

# Installs Debian or Ubuntu packages, or says which ones the user has to provide.
install_packages() {
    [ $# -gt 0 ] || return 0
    local as_root=()
    [ "$(id -u)" = 0 ] || as_root=(sudo)
    if ! has apt-get || ! has "${as_root[0]:-apt-get}"; then
        echo "Please install, or load the modules for, the equivalents of: $*" >&2
        return 1
    fi
    echo "Installing $*"
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "$@" >/dev/null
}

# Arguments are COMMAND:PACKAGE. Installs the packages whose command is missing.
require_commands() {
    local pair missing=()
    for pair in "$@"; do
        has "${pair%%:*}" || missing+=("${pair#*:}")
    done
    install_packages "${missing[@]}"
}

# An MPI and a parallel HDF5 that are there, from cluster modules say, are used as they are.
require_toolchain() {
    local missing=() flavour=openmpi
    if ! has mpicc || ! has mpiexec; then
        missing+=(libopenmpi-dev openmpi-bin)
    elif [[ $(mpiexec --version 2>&1) == *HYDRA* ]]; then
        flavour=mpich
    fi
    if ! has h5pcc && ! has "h5pcc.$flavour" && [ -z "${HDF5_ROOT:-}${HDF5_DIR:-}" ]; then
        missing+=("libhdf5-$flavour-dev")
    fi
    require_commands cc:build-essential make:make cmake:cmake
    install_packages "${missing[@]}"
}

# Sets $python to an interpreter that has the packages of a requirements file: python3 if it has
# them, or else that of a virtual environment in .venv.
require_python_packages() {
    require_commands python3:python3
    local check='import importlib.metadata as m, re, sys
for line in open(sys.argv[1]):
    if name := re.match(r"[A-Za-z][\w-]*", line):
        m.version(name[0])'
    python=$(python3 -c 'import sys; print(sys.executable)')
    if [ ! -x .venv/bin/pip ] && "$python" -c "$check" "$1" 2>/dev/null; then
        return
    fi
    if [ ! -x .venv/bin/pip ]; then
        python3 -c 'import ensurepip' 2>/dev/null || install_packages python3-venv
        python3 -m venv --system-site-packages .venv
    fi
    python=$PWD/.venv/bin/python
    "$python" -c "$check" "$1" 2>/dev/null || "$python" -m pip install -q -r "$1"
}
