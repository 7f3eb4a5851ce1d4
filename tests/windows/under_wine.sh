#!/usr/bin/env bash
# Try ecnlp on a Windows Python under Wine. It needs wine, micromamba, GNU ld and an idle machine.
# With arguments, it runs that Python with them, in place of the README and the tests.
set -euo pipefail
cd "$(dirname "$0")/../.."
root="$PWD/build/windows"
home="$root/python"
packages="$home/Lib/site-packages"
export WINEPREFIX="$root/prefix" WINEDEBUG=-all
export WINEDLLOVERRIDES="mscoree,mshtml=;winedbg.exe=;ucrtbase=n,b"
export WINEPATH="$home;$home/Library/bin"

# Under Wine, Python needs a pipe for its output, and no input.
windows_python() { wine "$home/python.exe" "$@" </dev/null 2>&1 | cat; }

install_for_windows() {
    .venv/bin/python -m pip install -q --upgrade --target "$packages" \
        --platform win_amd64 --python-version 3.12 --only-binary=:all: "$@"
}

if [ ! -e "$root/ready" ]; then
    mkdir -p "$root"
    wineboot -i
    winecfg -v win10
    micromamba create -q -y -p "$home" --platform win-64 -c conda-forge python=3.12
    mv "$home/DLLs/_wmi.pyd" "$home/DLLs/_wmi.unused"  # it needs a call that Wine 8 lacks
    # pip judges a requirement's conditions by this system, so Windows' own are named.
    install_for_windows . tzdata colorama pytest pytest-xdist hypothesis openpyxl pint simpy \
        nbformat nbclient pywin32 "dask[distributed]"
    touch "$root/ready"
fi
# The reader of workbooks imports ProcessPrng, which Wine 8 has only under an older name.
printf 'EXPORTS\nProcessPrng = advapi32.SystemFunction036\n' >"$root/random.def"
ld -m i386pep --shared -e 0 -o "$home/bcryptprimitives.dll" "$root/random.def"
install_for_windows --no-deps .
cp tests/windows/sitecustomize.py "$packages"

if [ $# -gt 0 ]; then
    windows_python "$@"
else
    windows_python -m pytest -q -p no:cacheprovider -n 2 --dist worksteal \
        tests/test_docs.py tests/test_platforms.py tests/comparison tests/plant/tables tests/cli \
        -k "not test_docs or README"
fi
