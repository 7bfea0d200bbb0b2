"""The state machine that decides whether a device may move."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from streambci.control.arming import Arming
from streambci.control.evidence import Evidence
from streambci.control.profiles import Profile
from streambci.dsp.quality import OK

STOP = "stop"
WAITING = "waiting"
_STOP_EVERY_S = 1.0


@dataclass(frozen=True)
class Command:
    command: str
    strength: float
    reason: str


class Controller:
    """Each event returns the command to send now, or None.

    A moving command needs all of: armed, fresh samples, a fresh decision of good quality, and no
    fault since that decision. Call `tick` by `due` at the latest.
    """

    def __init__(self, profile: Profile, classes: Sequence[str], *, armed: bool = False) -> None:
        self.profile = profile
        self.evidence = Evidence(profile, classes)
        self._arming = Arming(profile, armed=armed)
        self.fault: str | None = WAITING  # until the next good decision
        self.current = Command(STOP, 0.0, WAITING)
        self._sent_at = -math.inf
        self._heard_at: float | None = None
        self._decide_by = math.inf

    @property
    def armed(self) -> bool:
        return self._arming.armed

    @property
    def due(self) -> float:
        repeat = self._sent_at + self._repeat_s
        if self.fault or self._heard_at is None:
            return repeat
        return min(repeat, self._heard_at + self.profile.stale_s, self._decide_by)

    def tick(self, now: float) -> Command | None:
        self._check_clock(now)
        return self._speak(now)

    def samples(self, now: float) -> Command | None:
        """Samples have arrived."""
        self._check_clock(now)
        self._heard_at = now
        self._arming.heard(now)
        return self._speak(now)

    def decision(self, now: float, probabilities: Mapping[str, float], quality: str, hop_s: float) -> Command | None:
        self._check_clock(now)
        if quality != OK:
            return self.fail(now, quality)
        if self._heard_at is None or now >= self._heard_at + self.profile.stale_s:
            return self.fail(now, "stalled")
        self.fault = None
        self._decide_by = now + hop_s + self.profile.stale_s
        self._arming.decided(self._heard_at, now + hop_s)
        if self.armed:
            self.evidence.add(probabilities, hop_s)
        return self._speak(now, fresh=True)

    def fail(self, now: float, reason: str) -> Command | None:
        """Stop until a good decision comes, and gather evidence anew."""
        self._check_clock(now)
        self._begin_fault(now, reason)
        return self._speak(now)

    def interrupt(self, now: float, reason: str, *, lasting: bool) -> Command:
        """One stop for an event that leaves the signal good, such as a swap or a lost broker."""
        self._arming.fault(now, reason, lasting=lasting)
        return self._halt(now, reason)

    def pause(self, now: float) -> Command:
        """One stop for no fault at all."""
        return self._halt(now, self.current.reason if self.current.command == STOP else "idle")

    def swap(self, now: float, classes: Sequence[str]) -> Command:
        self.evidence = Evidence(self.profile, classes)
        return self.interrupt(now, "swap", lasting=True)

    def stop(self, now: float, reason: str = "stop-order") -> Command:
        """Stay stopped, in every profile, until `arm`."""
        self._arming.stop(now, reason)
        return self._halt(now, reason)

    def arm(self, now: float, given: float | None = None) -> Command | None:
        """`given` is when the person asked, if that was earlier. Raises if the order does not count."""
        self._check_clock(now)
        self._arming.arm(now, now if given is None else given, during_fault=bool(self.fault))
        return self._speak(now)

    def bar(self, now: float, reason: str, refusal: str) -> Command:
        """Stop, and refuse to be armed until `lift`."""
        self._arming.bar(now, reason, refusal)
        return self._halt(now, reason)

    def lift(self, now: float, reason: str) -> Command | None:
        self._arming.lift(now, reason)
        return self.tick(now)

    @property
    def _repeat_s(self) -> float:
        holding = self.current.command != STOP and self.profile.mode == "hold"
        return self.profile.heartbeat_s if holding else _STOP_EVERY_S

    def _halt(self, now: float, reason: str) -> Command:
        self.evidence.clear()
        return self._say(now, Command(STOP, 0.0, reason))

    def _begin_fault(self, now: float, reason: str) -> None:
        if not self.fault:
            self._arming.fault(now, reason)
        self.fault = reason
        self.evidence.clear()

    def _check_clock(self, now: float) -> None:
        stale = self._heard_at is not None and now >= self._heard_at + self.profile.stale_s
        if not self.fault and (stale or now >= self._decide_by):
            self._begin_fault(now, "stalled")
        was_armed = self.armed
        self._arming.tick(now)
        if was_armed and not self.armed:
            self.evidence.clear()

    def _speak(self, now: float, *, fresh: bool = False) -> Command | None:
        """What has changed, or is due to be repeated. `fresh` is a new decision."""
        due = now >= self._sent_at + self._repeat_s
        if self.fault or not self.armed or self.evidence.active is None:
            stop = Command(STOP, 0.0, self.fault or ("idle" if self.armed else self._arming.reason))
            return self._say(now, stop) if due or stop != self.current else None
        if fresh or (due and self.profile.mode == "hold"):
            return self._say(now, Command(self.evidence.active, self.evidence.strength, "evidence"))
        if due:  # a press is never repeated
            self.evidence.clear()
            return self._say(now, Command(STOP, 0.0, "idle"))
        return None

    def _say(self, now: float, command: Command) -> Command:
        self.current, self._sent_at = command, now
        return command
