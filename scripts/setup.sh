# Sourced by the other scripts: installs what is missing, and activates the virtual environment.
# shellcheck shell=bash

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
export PATH="$PATH:/usr/sbin:/sbin"
# Python compiles each module at its first import. For pip to compile them all would take minutes.
unset PYTHONDONTWRITEBYTECODE

# Each argument is PROGRAM:PACKAGE, or :PACKAGE for one that is known to be missing.
install_packages() {
    local missing=() pair sudo=()
    for pair in "$@"; do
        command -v "${pair%%:*}" >/dev/null || missing+=("${pair#*:}")
    done
    ((${#missing[@]})) || return 0
    if ! command -v apt-get >/dev/null; then
        echo "Please install your distribution's equivalents of: ${missing[*]}" >&2
        exit 1
    fi
    ((EUID == 0)) || sudo=(sudo)
    echo "Installing with ${sudo[*]:+sudo }apt-get: ${missing[*]}" >&2
    if [[ ${missing[*]} =~ openvswitch|prometheus|frr ]]; then
        echo "These may start system services, which greenisp does not use: you may disable them." >&2
    fi
    "${sudo[@]}" apt-get update -qq >&2
    "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -qq --yes --no-install-recommends "${missing[@]}" >&2
}

find_python() {
    local candidate
    for candidate in ${PYTHON:-python3 python3.13 python3.12 python3.11}; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "greenisp needs Python 3.11 or later. Install one, and name it in \$PYTHON." >&2
    return 1
}

# The argument is what pip installs: . or .[dev]
install_python_packages() {
    local python stamp="$root/.venv/installed-$1" wanted
    wanted=$(cat "$root/setup.cfg" "$root/constraints.txt" - <<<"$root" | sha256sum)
    if ! grep -qsxF "$wanted" "$stamp" "$root/.venv/installed-.[dev]"; then
        find_python >/dev/null 2>&1 || install_packages python3.11:python3.11 # Ubuntu 22.04
        python=$(find_python)
        "$python" -c 'import ensurepip' 2>/dev/null || install_packages ":$(basename "$python")-venv"
        echo "Installing Python packages into .venv (about 1.3 GB, half of it the CBC solver)." >&2
        [[ -x $root/.venv/bin/pip ]] || "$python" -m venv "$root/.venv"
        (cd "$root" && .venv/bin/pip install -q --disable-pip-version-check --no-compile \
            -c constraints.txt -e "$1") >&2
        echo "$wanted" >"$stamp"
    fi
    export PATH="$root/.venv/bin:$PATH"
}

install_packages "${PYTHON:-python3}:python3" ovs-vswitchd:openvswitch-switch mnexec:mininet \
    ip:iproute2 ifconfig:net-tools unshare:util-linux
