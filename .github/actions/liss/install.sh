#!/usr/bin/env bash
# Installs pytest-liss from the checkout that holds this file, into an environment of its own.
# Outputs: `python`, that environment's interpreter; `libraries`, the LD_LIBRARY_PATH to run it
# with; and `digest`, which changes with the source.
set -euo pipefail

cd "$(dirname "$0")/../../.."
python=${PYTHON:-python3}
# setup-python was told to leave the job's environment alone, so it has not set this. Its Python
# needs it wherever the tool cache is not at the path of the hosted runners, as in a container.
if [[ $python == /*/bin/* ]]; then
  export LD_LIBRARY_PATH=${python%/bin/*}/lib${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}
fi
digest=$("$python" -P - <<'END'
import hashlib, pathlib, sys

digest = hashlib.sha256(sys.version.encode())
for path in [pathlib.Path("pyproject.toml"), *sorted(pathlib.Path("pytest_liss").rglob("*"))]:
    if path.is_file() and path.suffix != ".pyc":
        digest.update(bytes(path) + b"\0" + path.read_bytes())
print(digest.hexdigest()[:16])
END
)

venv=$RUNNER_TEMP/liss-venv-$digest
if [[ ! -e $venv/installed ]]; then
  "$python" -P -m venv --without-pip "$venv"
  "$python" -P -m pip --python "$venv/bin/python" install --quiet --disable-pip-version-check .
  touch "$venv/installed"
fi

{
  echo "python=$venv/bin/python"
  echo "libraries=${LD_LIBRARY_PATH:-}"
  echo "digest=$digest"
} >> "$GITHUB_OUTPUT"
