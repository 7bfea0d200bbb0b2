"""The exception for a user's mistake, and help with wording it."""

import difflib
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pydantic import ValidationError

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


class StreambciError(ValueError):
    """Bad input. The message names the cause and the remedy, and is shown without a traceback."""


class NoLiblsl(StreambciError):
    """LSL cannot be used on this machine. Work on files goes on without it."""


def plain(text: object) -> str:
    """Users' text with its control characters spelled out, so that it cannot steer a terminal."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], str(text))


def listing(items: Iterable[object], most: int = 12) -> str:
    """Comma-separated items, cut short when there are many."""
    texts = [plain(item) for item in items]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest if texts else "none"


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or all of them."""
    known = list(known)
    nearest = difflib.get_close_matches(word.casefold(), known, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {listing(known, 24)}."


def explain(error: "ValidationError", known: Iterable[str] = ()) -> str:
    """The first problem that pydantic found, as a sentence. `known` are the dotted keys allowed."""
    problem = error.errors(include_url=False)[0]
    key = plain(".".join(map(str, problem["loc"])))
    if problem["type"] == "extra_forbidden":
        return f"unknown key '{key}'. {suggest(key, known) if known else ''}".strip()
    reason = plain(problem["msg"].removeprefix("Value error, ")).rstrip(".")
    reason = reason[:1].lower() + reason[1:]
    sentence = reason if reason.endswith("?") else f"{reason}."
    return f"{key}: {sentence}" if key else sentence
