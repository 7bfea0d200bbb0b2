"""The page in real Chromium. The `page` fixture fails a test on any error in the browser's console."""

import re

from playwright.sync_api import expect

from streambci import load_model
from streambci.eeg import cues
from streambci.eeg.channels import Channel
from streambci.eeg.cues import Cue
from streambci.files import export
from streambci.files.reading import open_recording
from streambci.headsets import simulation
from streambci.offline.plan import Recipe
from streambci.offline.training import train
from tests.console.support import link_of
from tests.support import signals
from tests.support.processes import wait_for

HOSTILE = "<img src=x onerror=alert(1)>"


def press(page, name):
    """By keyboard, as everything can be."""
    page.get_by_role("button", name=name, exact=True).press("Enter")


def go(page, step):
    page.get_by_role("navigation").get_by_role("link", name=step).press("Enter")
    expect(page.get_by_role("heading", name=step, exact=True)).to_be_focused()


def tick(page, text):
    page.locator("section:visible label", has_text=text).locator("input").press("Enter")


def start_decoding(page):
    go(page, "Control")
    expect(page.locator("#models input:checked")).to_have_count(1)
    press(page, "Start decoding")
    expect(page.locator("#status")).to_have_text("Stopped")
    press(page, "Arm")
    expect(page.locator("#status")).to_have_text("Armed")


def test_all_five_steps_with_the_simulated_headset(page, spawn, model_file, tmp_path, name):
    process = spawn("console", "--port", 0, "--no-browser", "--name", name, env={"STREAMBCI_MODELS": "models"})
    page.goto(link_of(process))

    tick(page, "Simulated headset")
    press(page, "Connect")
    expect(page.locator("#connect-head g")).to_have_count(16)
    expect(page.locator("#traces-note")).to_contain_text("µV apart")

    go(page, "Calibrate")
    page.get_by_text("Timing and signal check").press("Enter")
    design = {"classes": "left, right", "trials": 3, "recording": "first", "fixation_s": 0, "imagery_s": 1, "rest_s": 0}
    for field, value in design.items():
        page.locator(f"#design [name={field}]").fill(str(value))
    press(page, "Start calibration")
    view = page.locator("#cues")
    expect(page.locator("#cue-word")).to_have_text(re.compile("left|right"))
    assert view.bounding_box() == {"x": 0, "y": 0, **page.viewport_size}
    page.keyboard.press("r")
    page.locator("#cue-finish").press("Space")  # stops, and does not press End
    expect(page.locator("#cue-word")).to_have_text("Paused")

    def finished():
        if view.get_attribute("data-phase") == "paused":  # also when this machine is too busy to paint
            page.keyboard.press("p")
        page.wait_for_timeout(300)
        return view.is_hidden()

    wait_for(finished, timeout_s=120)
    expect(page.locator("#session-state")).to_have_text("Recorded 6 of 6 trials")
    found = open_recording(tmp_path / "recordings" / "first.xdf").cues
    assert cues.REJECT in [cue.text for cue in found]

    go(page, "Train")
    expect(page.locator("#recordings input[value='first.xdf']")).to_be_checked()
    page.get_by_label("Model name").fill("first")
    press(page, "Train")
    expect(page.locator("#verdict")).to_contain_text("Record more", timeout=150_000)
    score = load_model(tmp_path / "models" / "first.bci").manifest.score
    assert score.trials == 6
    assert page.locator("#confusion td").all_inner_texts() == [str(n) for row in score.confusion for n in row]
    expect(page.locator("#score")).to_contain_text(f"{score.accuracy:.0%}Chance is 50%")

    expect(page.locator("#models input[value=first]")).to_be_checked()
    start_decoding(page)
    expect(page.locator("#probabilities")).to_have_text(re.compile(r"left\d+%right\d+%"))
    expect(page.locator("#fact-latency")).to_contain_text("ms")
    page.locator("#models input[value=me]").check()  # six trials are too few to steer by
    press(page, "Swap model")
    expect(page.locator("#fact-model")).to_have_text("me")
    page.locator("#release").press("Space")
    expect(page.locator("#status")).to_have_text("Stopped")

    go(page, "Practise")
    press(page, "Arm")
    press(page, "Start task")
    expect(page.locator("#points")).to_contain_text(re.compile("Hits[1-8] / 8"))
    tick(page, "Wheelchair course")
    start = page.locator("#chair").get_attribute("transform")
    press(page, "Start task")
    expect(page.locator("#chair")).not_to_have_attribute("transform", start)
    page.keyboard.press("Space")
    expect(page.locator("#prompt")).to_have_text("Stopped. Arm to go on")
    expect(page.locator("#driving")).to_have_text("stop")
    page.goto("about:blank")
    process.stop()


def test_a_replay_of_real_eeg_moves_the_cursor(console, page, data, tmp_path):
    runs = [data / "physionet" / f"S001R{run:02}.edf" for run in (6, 10, 14)]
    model = train([open_recording(path) for path in runs[:2]], Recipe(events={"T1": "fists", "T2": "feet"}))
    model.save(tmp_path / "models" / "real.bci")
    (tmp_path / "recordings" / "unseen.edf").write_bytes(runs[2].read_bytes())
    page.goto(console.link)
    tick(page, "unseen.edf")
    press(page, "Connect")
    expect(page.locator("#connect-head g")).to_have_count(64)
    press(page, "Next channels")
    expect(page.locator("#traces-note")).to_contain_text("Channels 17–32 of 64")
    start_decoding(page)
    go(page, "Practise")
    expect(page.locator("#legend")).to_contain_text("fists moves it up")
    start = page.locator("#cursor").get_attribute("cy")
    press(page, "Start task")
    expect(page.locator("#cursor")).not_to_have_attribute("cy", start)


def test_names_with_html_show_as_text(console, page, tmp_path):
    samples, found = signals.session(1, 62)
    described = [Channel("<b>C3</b>", "EEG", "microvolts"), *simulation.CHANNELS[1:]]
    found = [Cue(cue.time, HOSTILE if cue.text == "left" else cue.text) for cue in found]
    path = tmp_path / "recordings" / "marked.edf"
    export.write(path, samples, described, simulation.RATE_HZ, found)
    train([open_recording(path)], Recipe()).save(tmp_path / "models" / "marked.bci")
    page.goto(console.link)
    tick(page, "marked.edf")
    press(page, "Connect")
    expect(page.locator("#connect-head li")).to_have_text("<b>C3</b>")
    expect(page.locator("#markers")).to_contain_text(HOSTILE)
    start_decoding(page)
    expect(page.locator("#probabilities")).to_contain_text(HOSTILE)
    go(page, "Practise")
    expect(page.locator("#legend")).to_contain_text(HOSTILE)
    assert page.locator("main img, .head b").count() == 0


def test_a_lost_connection_is_said_and_mended_and_stop_still_works(console, page, bench, model_file):
    passing, routes = [True], []

    def relay(route):
        routes.append(route)
        route.connect_to_server().on_message(lambda message: passing[0] and route.send(message))

    page.route_web_socket(re.compile("/api/feed"), relay)
    console.order("connect", kind="simulator")
    page.goto(console.link)
    start_decoding(page)
    for lose in (lambda: None, lambda: routes[-1].close()):  # silence, then a closed socket
        expect(page.locator("#control-head g")).to_have_count(16)
        passing[0] = False
        lose()
        expect(page.locator("#offline")).to_contain_text("connection to the console is lost")
        expect(page.locator("#command")).to_have_text("unknown")
        assert page.locator("#meters").is_hidden() and not page.locator("#control-head g").count()
        console.order("arm")
        page.keyboard.press("Space")
        wait_for(lambda: page.wait_for_timeout(20) or not bench.service.status["armed"])
        passing[0] = True
        expect(page.locator("#offline")).to_be_hidden()
        expect(page.locator("#status")).to_have_text("Stopped")
    assert len(routes) >= 2


def test_a_command_moves_nothing_once_it_has_expired(console, page):
    page.goto(console.link)
    expect(page.locator("#status")).to_have_text("Not connected")
    held = page.evaluate(
        """async () => {
          const [drive, { clock }] = [await import("/static/drive.js"), await import("/static/link.js")];
          return [60, -0.01].map((left) => {
            drive.follow([{ command: "left", strength: 1, expires: clock() + left }]);
            return [drive.held()?.command ?? null, drive.presses().length];
          });
        }"""
    )
    assert held == [["left", 1], [None, 0]]


def test_every_step_fits_a_tablet_with_stop_in_view(console, page):
    page.goto(console.link)
    expect(page.locator("#status")).to_have_text("Not connected")
    for size in ({"width": 768, "height": 1024}, {"width": 1024, "height": 600}):
        page.set_viewport_size(size)
        for step in ("Calibrate", "Train", "Control", "Practise", "Connect"):
            go(page, step)
            page.evaluate("scrollTo(0, 1e5)")
            expect(page.locator("#stop")).to_be_in_viewport(ratio=1)
            assert page.evaluate("document.documentElement.scrollWidth") <= size["width"], step


def test_a_wrong_token_is_explained(console, page):
    page.goto(f"{console.origin}/?token=old")
    expect(page.locator("#offline")).to_contain_text("Open the link that the console printed")
    page.problems[:] = [text for text in page.problems if "401" not in text and "403" not in text]
