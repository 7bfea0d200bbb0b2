"""The flags of every command that reads recordings."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from typer import Option

from streambci.cli import flags
from streambci.errors import StreambciError, listing, plain

if TYPE_CHECKING:
    from streambci.eeg.recording import Hints, Recording

_MARKERS = Option(metavar="N", help="Take cues only from this marker stream or trigger channel. Repeatable.")
_RATE = Option(metavar="HZ", help="The sample rate, whatever the file declares.")


@dataclass(frozen=True)
class Reading:
    labels: flags.Labels = None
    unit: flags.Unit = None
    stream: flags.Stream = None
    markers: Annotated[list[str] | None, _MARKERS] = None
    rate: Annotated[float | None, _RATE] = None

    @property
    def hints(self) -> "Hints":
        from streambci.eeg.recording import Hints

        return Hints(flags.items(self.labels), self.unit, self.stream, tuple(self.markers or ()), self.rate)

    def open(self, patterns: Sequence[str], *, quiet: bool = False) -> list["Recording"]:
        """Open the files, and say what had to be assumed about them, each thing once."""
        from streambci.cli.terminal import note
        from streambci.files.reading import open_all

        opened = open_all(patterns, self.hints)
        for text in dict.fromkeys(text for one in opened for text in one.notes if not quiet):
            note(f"{listing((one.name for one in opened if text in one.notes), 2)}: {text}")
        return opened

    def open_one(self, pattern: str, *, quiet: bool = False) -> "Recording":
        recordings = self.open([pattern], quiet=quiet)
        if len(recordings) > 1:
            raise StreambciError(f"{plain(pattern)} names {len(recordings)} recordings. Give one.")
        return recordings[0]
