"""Check that a wheel, and an install from a git URL, each run the demo and serve the console from another folder.

Each goes into a new environment, which borrows only the dependencies from this one.
"""

import re
import subprocess
import sys
import sysconfig
import tempfile
import urllib.request
import venv
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PIP = [sys.executable, "-m", "pip", "--quiet"]
sys.path.append(str(ROOT))
from tests.support.loopback import confine_lsl  # noqa: E402


def check(kind: str) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder, source = Path(name), f"git+{ROOT.as_uri()}"
        if kind == "wheel":
            subprocess.run([*PIP, "wheel", "--no-deps", "--wheel-dir", folder, ROOT], check=True)
            source = str(next(folder.glob("*.whl")))
        venv.create(folder / "env", symlinks=True)
        subprocess.run([*PIP, "--python", folder / "env/bin/python", "install", "--no-deps", source], check=True)
        packages = next(folder.glob("env/lib/*/site-packages"))
        (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
        options = {"cwd": folder, "text": True}
        command = folder / "env/bin/streambci"

        demo = subprocess.check_output([command, "demo", "--duration", "7", "--no-browser"], timeout=400, **options)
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


with tempfile.TemporaryDirectory() as home, ThreadPoolExecutor() as pool:
    confine_lsl(Path(home))
    list(pool.map(check, ["wheel", "git"]))
