"""Print what CI installs: pyproject.toml's requirements, each held at its lower bound where it has one."""

import re
import tomllib
from pathlib import Path

EXTRAS = ("dask", "devices", "headset", "lint", "test")
# amqtt stands in where Mosquitto is absent. CI has Mosquitto, and amqtt would hold typer and websockets far higher.
LEFT_OUT = ("streambci", "amqtt")

project = tomllib.loads((Path(__file__).resolve().parents[1] / "pyproject.toml").read_text("utf-8"))["project"]
for line in project["dependencies"] + [line for extra in EXTRAS for line in project["optional-dependencies"][extra]]:
    requirement, semicolon, marker = line.partition(";")
    if re.split(r"[^\w.-]", requirement)[0] not in LEFT_OUT:
        print(requirement.replace(">=", "==") + semicolon + marker)
