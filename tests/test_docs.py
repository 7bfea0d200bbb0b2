"""The README's commands and the manual's examples, taken from the pages and run."""

import json
import re
import shlex
import tomllib

import pytest

from streambci.control.profiles import PROFILES
from streambci.decoders import DECODERS
from streambci.offline.plan import Recipe
from streambci.offline.training import train
from streambci.service.settings import load_settings
from tests.support.live import same_decisions
from tests.support.processes import ROOT, wait_for
from tests.support.signals import simulated


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


def commands(block):
    """The arguments of each `streambci` line, without any redirection."""
    return [
        shlex.split(line.split(">")[0], comments=True)[1:]
        for line in block.splitlines()
        if line.startswith("streambci")
    ]


def test_the_readmes_real_eeg(cli, spawn, data, broker, tmp_path):
    for run in ("06", "10", "14"):
        (tmp_path / f"S001R{run}.edf").symlink_to(data / "physionet" / f"S001R{run}.edf")
    _, offline, live, _ = blocks("README.md", "sh")
    _, scored, decoded = [cli(*args) for args in commands(offline)]
    assert re.search(r"1[345] of 15 trials", scored.out)
    run, replay = commands(live.replace("1884", str(broker.port)))
    mqtt = broker.watch("streambci")
    spawn(*run).says("No stream found")
    listener = spawn("-c", blocks("README.md", "python")[0], python=True)
    spawn(*replay)
    wait_for(lambda: len(mqtt.decisions) > 30)
    same_decisions(mqtt.decisions[:30], decoded.lines[:30])
    listener.says("(['f")


def test_the_readmes_own_headset(cli, spawn):
    calibrate, learn, run = commands(blocks("README.md", "sh")[-1])
    spawn("simulate")
    spawn(*calibrate, "--trials", 3, "--fixation", 0, "--cue", 0, "--imagery", 1, "--rest", 0.1).finish()
    assert "of 9 trials" in cli(*learn).out
    spawn(*run).says("Decoding.").stop()


def test_the_shipped_model_is_what_its_command_builds(cli):
    for args in commands(blocks("models/README.md", "sh")[-1]):
        cli(*args)
    built, shipped = (cli("inspect", path, "--json").json for path in ("simulated", ROOT / "models" / "simulated.bci"))
    for key in ("decoder", "options", "channels", "classes", "window", "hop"):
        assert built[key] == shipped[key]
    assert cli("evaluate", ROOT / "models" / "simulated.bci", "day.edf", "--json").json["accuracy"] > 0.9


def test_the_python_examples_run(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    for example in blocks("docs/commands.md", "python"):
        exec(example, {})
        assert capsys.readouterr().out


def test_a_decoder_can_be_added_as_described(monkeypatch):
    names = {}
    exec(blocks("docs/architecture.md", "python")[0], names)
    monkeypatch.setitem(DECODERS, "nearest", names["NearestMean"])
    assert train([simulated(1)], Recipe("nearest")).manifest.score.accuracy > 0.6


def test_the_settings_example_and_the_profile_table_are_true(tmp_path):
    (tmp_path / "s.toml").write_text(blocks("docs/commands.md", "toml")[0])
    assert load_settings(tmp_path / "s.toml").control.threshold == 0.85
    page = (ROOT / "docs/safety.md").read_text("utf-8")
    rows = re.findall(r"^\| `(\w+)` " + r"\| (\S+) " * len(PROFILES), page, re.M)
    for column, profile in enumerate(PROFILES.values(), 1):
        documented = "\n".join(f"{row[0]} = {row[column]}".replace("`", '"') for row in rows if row[column] != "-")
        unused = {"tau_s", "threshold", "hysteresis"} if profile.paced else set()
        assert tomllib.loads(documented) == json.loads(profile.model_dump_json(exclude=unused, exclude_none=True))


@pytest.mark.parametrize(
    "page", ["README.md", "models/README.md", *sorted(f"docs/{p.name}" for p in ROOT.glob("docs/*.md"))]
)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!http)([^)]+)\)", (ROOT / page).read_text("utf-8")):
        file, _, anchor = link.partition("#")
        target = (ROOT / page).parent / file if file else ROOT / page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings], link
