"""Messages from below, which are written for the command line, in the words of the page."""

import re
from collections.abc import Iterable
from functools import lru_cache

_COMMAND_LINE = re.compile(r"(?<![\w'\"-])--[a-z]{2}|`(streambci|drive)\b|Ctrl-C")
# Where the page has a way of its own. A message that says "in Connect" gets a button that leads there.
_OWN_WAYS = {
    r", or go ahead with --force": "",
    r"(name its channels in order with --labels|--labels names them)": "name the electrodes in Connect",
    r"--labels C3,C4,\.\.\. says where the electrodes are": "name the electrodes in Connect",
    r"--labels names": "the list names",
    r"with --device": "under 'Port or address'",
    r"check --device": "check 'Port or address'",
    r"leave --device out": "leave 'Port or address' empty",
    r"with --stream, --source-id or --host": "in Connect",
    r"as in --to (\S+) or --to ": r"as in \1 or ",
    r"as in --to ": "as in ",
    r"check --to": "check the address",
    r" with --map .*": " under 'Actions'.",
    r", as in --events \"?(\S+?)\"?\.$": r" under 'Cues', as in \1.",
    r"with --events": "under 'Cues'",
    r"--events (gives|cannot use)": r"'Cues' \1",
    r"train it once more on its recordings, with `streambci train.*": "make a new one in Train.",
    r"(make one|record|record again) with `streambci (train|calibrate)`.*": "make a new one in Calibrate.",
    r"look at the files with `streambci inspect`.*": "check the contacts in Connect, and record more.",
    r"another `streambci headset`": "another program",
    r"LSL discovery follows your file (.*), which wins .*": r"the search follows your file \1.",
    r"LSL discovery covers this machine only;.*": "only this computer is searched.",
    r"run `drive` in a terminal": "start the console",
    r"start `drive`": "start the console",
    r"`drive osc` and `drive serial`": "OSC and serial",
}
_CLAUSE = re.compile(r"; |, (?=or |as in |and |with )")


@lru_cache(maxsize=256)
def reword(text: str | None) -> str | None:
    """What has no counterpart on the page is left out, from its clause to the end of the sentence."""
    if not text or not _COMMAND_LINE.search(text):
        return text
    for pattern, words in _OWN_WAYS.items():
        text = re.sub(pattern, words, text, flags=re.IGNORECASE)
    sentences = filter(None, map(_without_flags, re.split(r"(?<=[^.]\.) +", text)))
    kept = " ".join(sentence[0].upper() + sentence[1:] for sentence in sentences)
    return kept or re.sub(r"--(?=[a-z])|`", "", text)


def reword_all(texts: Iterable[str | None]) -> list[str]:
    return list(dict.fromkeys(filter(None, map(reword, texts))))


def _without_flags(sentence: str) -> str:
    if not (flag := _COMMAND_LINE.search(sentence)):
        return sentence
    breaks = [one.start() for one in _CLAUSE.finditer(sentence, 0, flag.end()) if one.end() <= flag.start()]
    return sentence[: breaks[-1]] + "." if breaks else ""
