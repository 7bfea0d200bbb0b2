"""Check that an install from a git URL, and a wheel, each run the demo and serve the console from another folder.

check_install.py ENVIRONMENT PIP

ENVIRONMENT has the git install, with the newest dependencies and none that only the tests need.
The wheel goes into a new environment, which borrows only the dependencies from this one.
"""

import os
import re
import subprocess
import sys
import sysconfig
import tempfile
import urllib.request
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT))
from tests.support.loopback import confine_lsl  # noqa: E402


def with_wheel(pip: str, folder: Path) -> Path:
    subprocess.run([pip, "--quiet", "wheel", "--no-deps", "--wheel-dir", folder, ROOT], check=True)
    venv.create(folder, symlinks=True)
    wheel = next(folder.glob("*.whl"))
    subprocess.run([pip, "--quiet", "--python", folder / "bin/python", "install", "--no-deps", wheel], check=True)
    packages = next(folder.glob("lib/*/site-packages"))
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    return folder


def check(kind: str, environment: Path, folder: Path) -> None:
    folder.mkdir()
    options = {"cwd": folder, "text": True}
    command = environment / "bin/streambci"

    demo = subprocess.check_output([command, "demo", "--duration", "7", "--no-browser"], timeout=600, **options)
    assert re.search(r"Accuracy: \d+ of \d+", demo) and "Latency" in demo, demo

    arguments = [command, "console", "--port", "0", "--no-browser"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, **options) as console:
        try:
            address = next(found[0] for line in console.stdout if (found := re.search(r"http://[\d.:]+", line)))
            get = urllib.request.build_opener(urllib.request.ProxyHandler({})).open
            page = get(address, timeout=30).read().decode()
            parts = re.findall(r'(?:src|href)="/?([\w/.-]+\.(?:js|css))"', page)
            assert parts and all(get(f"{address}/{part}", timeout=30).read() for part in parts), page
        finally:
            console.terminate()
    print(f"The {kind} install runs the demo and serves the console.")


with tempfile.TemporaryDirectory() as name:
    home = Path(name)
    confine_lsl(home)
    os.environ.pop("PYTHONPATH", None)
    check("git", Path(sys.argv[1]).resolve(), home / "git")
    check("wheel", with_wheel(sys.argv[2], home / "environment"), home / "wheel")
