"""A model's decisions on a recording, as the live service would have made them."""

from collections.abc import Iterator
from dataclasses import replace

from streambci.eeg import channels
from streambci.eeg.recording import Recording
from streambci.errors import StreambciError, plain
from streambci.model import Model
from streambci.pipeline import Decision, Pipeline


def decisions(model: Model, recording: Recording) -> Iterator[Decision]:
    """Each decision's `sample` is an index into the recording."""
    picks = channels.find_for(model, recording.labels, recording.rate_hz, recording.name)
    holes, starts = _script(model, recording)
    for (warm_from, speak_from), (_, until) in zip(starts, [*starts[1:], (0, len(recording))], strict=True):
        pipeline = Pipeline(model)
        position, pushed = warm_from, 0
        for stop, resume in [*(hole for hole in holes if warm_from <= hole[0] < until), (until, until)]:
            for start, end in recording.blocks(position, stop):
                for decision in pipeline.push(recording.read(start, end, picks)):
                    if (sample := start + decision.sample - pushed) >= speak_from:
                        yield replace(decision, sample=sample)
                pushed += end - start
            pipeline.restart()
            position = max(position, resume)


def _script(model: Model, recording: Recording) -> tuple[list[tuple[int, int]], list[tuple[int, int]]]:
    """The ranges to skip, where a gap is an empty one; and where to warm up from and then speak from.

    When this very model was live as the recording was made, the journal says what the service did.
    """
    journal = recording.contents.journal
    try:
        starts = [
            (max(0, int(entry["from"])), int(entry["at"]))
            for entry in journal
            if entry["event"] == "model" and entry["model"] == model.id and entry["at"] < len(recording)
        ]
        holes = [(int(entry["from"]), int(entry["to"])) for entry in journal if entry["event"] == "gap"]
    except (LookupError, TypeError, ValueError, OverflowError):
        raise StreambciError(f"The journal in {plain(recording.name)} is damaged. Copy the file again.") from None
    if not starts:
        holes = [(gap.sample, gap.sample) for gap in recording.gaps]
    return sorted(holes), [(0, 0), *starts]
