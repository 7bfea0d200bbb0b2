"""How a profile would have driven a device on cued recordings."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from streambci.control.controller import STOP, Controller
from streambci.control.evidence import is_rest
from streambci.control.profiles import Profile
from streambci.offline.evaluation import Evaluation, Run

_ANSWER_S = (1.0, 5.0)  # after a movement cue, the first command in this span is the answer
_REST_S = (2.0, 5.0)  # after a rest cue, every command in this span is false


@dataclass
class Episode:
    """One command, from when it began until it was last sent."""

    command: str
    start_s: float
    end_s: float


def episodes(run: Run, classes: Sequence[str], hop_s: float, profile: Profile) -> list[Episode]:
    """The live controller's commands. A cautious profile is armed again at once, as by an attendant."""
    controller = Controller(profile, classes, armed=True)
    found: list[Episode] = []
    for now, row, quality in zip(run.times.tolist(), run.probabilities.tolist(), run.qualities, strict=True):
        controller.samples(now)
        controller.arm(now)
        before = controller.current.command
        controller.decision(now, dict(zip(classes, row, strict=True)), quality, hop_s)
        if (command := controller.current.command) != STOP:
            if command != before or profile.mode == "press":
                found.append(Episode(command, now, now))
            found[-1].end_s = now
    return found


def score_profile(evaluation: Evaluation, profile: Profile) -> dict[str, float | None]:
    model = evaluation.model
    hop_s = model.manifest.hop / model.sample_rate
    return score_commands(evaluation, lambda run: episodes(run, model.classes, hop_s, profile))


def score_commands(evaluation: Evaluation, commands: Callable[[Run], list[Episode]]) -> dict[str, float | None]:
    """Rates are shares of the movement trials. A figure with no trial to rest on is None."""
    trials, classes = evaluation.trials, evaluation.model.classes
    by_run = [commands(run) for run in evaluation.runs]
    delays: list[float] = []
    moves = wrong = false = 0
    rest_s = 0.0
    for index, (label, run, cue_s) in enumerate(zip(trials.labels, trials.runs, trials.times, strict=True)):
        resting = is_rest(classes[label])
        start_s, end_s = cue_s + (_REST_S if resting else _ANSWER_S)
        follows = index + 1 < len(trials) and trials.runs[index + 1] == run
        end_s = min(end_s, trials.times[index + 1] + _ANSWER_S[0] if follows else math.inf)
        inside = [one for one in by_run[run] if one.end_s >= start_s and one.start_s <= end_s]
        if resting:
            false, rest_s = false + len(inside), rest_s + max(0.0, end_s - start_s)
            continue
        moves += 1
        if inside and inside[0].command == classes[label]:
            delays.append(max(inside[0].start_s, start_s) - cue_s)
        elif inside:
            wrong += 1
    return {
        "hit_rate": len(delays) / moves if moves else None,
        "wrong_rate": wrong / moves if moves else None,
        "false_per_minute": float(60 * false / rest_s) if rest_s else None,
        "median_seconds": float(np.median(delays)) if delays else None,
    }
