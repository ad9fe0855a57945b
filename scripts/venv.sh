# Sourced by the other scripts. `use_venv [EXTRAS]` installs this checkout in .venv, once, and puts it first on PATH.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=${PDSTSP_VENV:-$root/.venv}

find_python() {
    local candidate
    for candidate in ${PYTHON:+"$PYTHON"} python3 python3.{13,12,11} python; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "error: Python 3.11 or newer is needed, and none was found; name yours in the variable PYTHON" >&2
    return 2
}

use_venv() {
    local extras=${1:-} python wanted
    local stamp=$venv/installed${extras:+-$extras}
    wanted="$root $(cksum <"$root/pyproject.toml")"
    if [[ ! -x $venv/bin/python || ! -f $stamp || $(<"$stamp") != "$wanted" ]]; then
        if ! "$venv/bin/python" -m pip --version >/dev/null 2>&1; then
            python=$(find_python)
            "$python" -m venv "$venv" >&2
        fi
        echo "Installing into $venv; this takes a minute or two, once." >&2
        (cd "$root" && "$venv/bin/python" -m pip install --quiet --disable-pip-version-check -e ".${extras:+[$extras]}") >&2
        echo "$wanted" | tee "$stamp" >"$venv/installed"
    fi
    export PATH=$venv/bin:$PATH
}
