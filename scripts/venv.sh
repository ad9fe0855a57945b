# Sourced by the other scripts. `use_venv [EXTRAS]` installs this checkout in .venv, once.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=${PDSTSP_VENV:-$root/.venv}

find_python() {
    local candidate newest
    for newest in 13 999; do # past 3.13, elkai has no wheel and needs a compiler
        for candidate in ${PYTHON:-python3 python3.13 python3.12 python3.11 python}; do
            if "$candidate" -c "import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, $newest))" 2>/dev/null; then
                echo "$candidate"
                return
            fi
        done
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
}
