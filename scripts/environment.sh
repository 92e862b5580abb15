# Sourced by the other scripts. `prepare EXTRAS` enters .venv at the repository's root, making and filling it if needed.
prepare() {
    cd "$(dirname "${BASH_SOURCE[0]}")/.."
    if [ ! -x .venv/bin/pip ]; then
        local python found=""
        for python in ${PYTHON:-} python3 python3.14 python3.13 python3.12 python3.11 python; do
            if "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
                found=$python
                break
            fi
        done
        if [ -z "$found" ]; then
            echo "ephemcast needs Python 3.11 or newer: put it on PATH, or name it in PYTHON." >&2
            exit 1
        fi
        "$found" -m venv .venv
    fi
    local stamp=".venv/installed-${1:-core}"
    if ! cmp -s pyproject.toml "$stamp"; then
        echo "Installing into .venv, which takes a minute or two." >&2
        .venv/bin/pip install --quiet --no-compile --editable ".${1:+[$1]}"
        cp pyproject.toml "$stamp"
    fi
    export PATH="$PWD/.venv/bin:$PATH"
}
