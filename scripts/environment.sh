# Sourced by the scripts beside it: makes .venv and installs the project there, when needed.

install_with() {
    extras=$1
    venv="$root/.venv"
    stamp="$venv/installed$(echo "$extras" | tr -c 'a-z\n' -)"
    if [ ! -x "$venv/bin/python" ]; then
        for python in ${PYTHON:-python3 python3.14 python3.13 python3.12 python3.11 python} ""; do
            [ -n "$python" ] || { echo "Python 3.11 or later is needed. Install it, or set PYTHON." >&2; exit 2; }
            "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && break
        done
        "$python" -m venv "$venv" >&2 || { rm -rf "$venv"; exit 2; }
    fi
    if ! cmp -s "$root/pyproject.toml" "$stamp"; then
        echo "Installing portfolio-qp$extras into $venv; this happens once." >&2
        "$venv/bin/python" -m pip install --quiet --disable-pip-version-check -e "$root$extras" >&2
        cp "$root/pyproject.toml" "$stamp"
    fi
}
