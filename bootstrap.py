"""Set up a virtual environment in .venv, then run the demo or the tests. It needs only Python 3.11 or later.

python3 bootstrap.py demo [streambci demo's flags]
python3 bootstrap.py test [pytest's flags]
"""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
PYTHON = ROOT / ".venv" / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
# What to install, and the module to run. The live tests mostly wait, so they share two cores well.
TASKS = {"demo": (".", ["streambci", "demo"]), "test": (".[test]", ["pytest", "-n", "3", "--dist", "worksteal"])}


def main() -> int:
    if len(sys.argv) < 2 or sys.argv[1] not in TASKS or sys.version_info < (3, 11):
        sys.exit(__doc__)
    package, module = TASKS[sys.argv[1]]
    print("Installing into .venv; the first time takes a minute or two.", file=sys.stderr)
    if not PYTHON.exists():
        venv.create(ROOT / ".venv", with_pip=True, symlinks=os.name != "nt")
    if failure := subprocess.call([PYTHON, "-m", "pip", "install", "--quiet", "--editable", package], cwd=ROOT):
        return failure
    with subprocess.Popen([PYTHON, "-m", *module, *sys.argv[2:]], cwd=ROOT) as task:
        try:
            return task.wait()
        except KeyboardInterrupt:  # the task got it too, and ends in its own way
            return task.wait()


if __name__ == "__main__":
    sys.exit(main())
