"""The training process: a JSON task on standard input, JSON lines of progress on standard output."""

import json
import os
import sys
from pathlib import Path
from typing import Any

from streambci.errors import StreambciError


def _say(**message: Any) -> None:
    # Once the console is gone this raises, which ends the training.
    print(json.dumps(message), flush=True)


def _train(task: dict[str, Any]) -> dict[str, Any]:
    from streambci.console.steps.verdict import judge
    from streambci.eeg.recording import Hints
    from streambci.files.reading import open_recording
    from streambci.offline.plan import Recipe
    from streambci.offline.timing import speed_warning
    from streambci.offline.training import train

    hints = Hints(tuple(task["labels"]) if task["labels"] else None, task["unit"])
    recordings = []
    for index, path in enumerate(task["recordings"]):
        _say(stage="Reading", done=index / len(task["recordings"]))
        recordings.append(open_recording(Path(path), hints))
    recipe = Recipe(task["decoder"], events=task["events"], labels=hints.labels)
    model = train(recordings, recipe, progress=lambda stage, done: _say(stage=stage, done=done))
    notes = [*(note for one in recordings for note in one.notes), *model.manifest.notes, speed_warning(model)]
    model.save(Path(task["out"]), overwrite=False)
    return {
        "classes": model.classes,
        "score": model.manifest.score.model_dump(),
        "verdict": judge(model.classes, model.manifest.score),
        "notes": list(dict.fromkeys(filter(None, notes))),
    }


def main() -> None:
    if sys.platform != "win32":  # there, the console sets the priority
        os.nice(19)
    try:
        _say(result=_train(json.load(sys.stdin)))
    except StreambciError as error:
        _say(error=str(error))


if __name__ == "__main__":
    main()
