"""The state machine that decides whether a device may move."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from streambci.control.evidence import Evidence
from streambci.control.profiles import Profile
from streambci.dsp.quality import OK

STOP = "stop"
WAITING = "waiting"
_STOP_EVERY_S = 1.0
# Arming during a fault holds for this long, so that a device never starts long after the person left.
_ARM_GRACE_S = 10.0
_START_GRACE_S = 60.0  # the same for a service that starts armed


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
        self.armed = armed or not profile.cautious
        self.fault: str | None = WAITING  # until the next good decision
        self.current = Command(STOP, 0.0, WAITING)
        self._disarmed_by = "disarmed"
        self._sent_at = -math.inf
        self._heard_at: float | None = None
        self._decide_by = math.inf
        # When silence, or the lack of a good decision, becomes a lasting fault.
        self._silence_ends = self._patience_ends = math.inf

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
        if self._silence_ends < math.inf:
            self._silence_ends = now + self.profile.silence_s
        return self._speak(now)

    def decision(self, now: float, probabilities: Mapping[str, float], quality: str, hop_s: float) -> Command | None:
        self._check_clock(now)
        if quality != OK:
            return self.fail(now, quality)
        if self._heard_at is None or now >= self._heard_at + self.profile.stale_s:
            return self.fail(now, "stalled")
        self.fault = None
        self._decide_by = now + hop_s + self.profile.stale_s
        self._silence_ends = self._heard_at + self.profile.silence_s
        self._patience_ends = now + hop_s + self.profile.lasting_s
        if self.armed:
            self.evidence.add(probabilities, hop_s)
        return self._speak(now, fresh=True)

    def fail(self, now: float, reason: str) -> Command | None:
        """Stop until a good decision comes, and gather evidence anew."""
        self._check_clock(now)
        self.fault = reason
        self.evidence.clear()
        return self._speak(now)

    def interrupt(self, now: float, reason: str, *, lasting: bool) -> Command:
        """One stop for an event that leaves the signal good, such as a swap or a lost broker."""
        if lasting and self.profile.cautious:
            self._disarm(reason)
        self.evidence.clear()
        return self._say(now, Command(STOP, 0.0, reason))

    def swap(self, now: float, classes: Sequence[str]) -> Command:
        self.evidence = Evidence(self.profile, classes)
        return self.interrupt(now, "swap", lasting=True)

    def stop(self, now: float, reason: str = "stop-order") -> Command:
        """Stay stopped, in every profile, until `arm`."""
        self._disarm(reason)
        return self._say(now, Command(STOP, 0.0, reason))

    def arm(self, now: float) -> Command | None:
        self._check_clock(now)
        if not self.armed:
            self.armed = True
            if self.fault:
                self._silence_ends, self._patience_ends = math.inf, now + _ARM_GRACE_S
        return self._speak(now)

    @property
    def _repeat_s(self) -> float:
        holding = self.current.command != STOP and self.profile.mode == "hold"
        return self.profile.heartbeat_s if holding else _STOP_EVERY_S

    def _disarm(self, reason: str) -> None:
        self.armed, self._disarmed_by = False, reason
        self.evidence.clear()

    def _check_clock(self, now: float) -> None:
        if self._patience_ends == math.inf:
            self._patience_ends = now + _START_GRACE_S
        stale = self._heard_at is not None and now >= self._heard_at + self.profile.stale_s
        if not self.fault and (stale or now >= self._decide_by):
            self.fault = "stalled"
            self.evidence.clear()
        if self.profile.cautious and self.armed and now >= min(self._silence_ends, self._patience_ends):
            self._disarm("disarmed")

    def _speak(self, now: float, *, fresh: bool = False) -> Command | None:
        """What has changed, or is due to be repeated. `fresh` is a new decision."""
        due = now >= self._sent_at + self._repeat_s
        if self.fault or not self.armed or self.evidence.active is None:
            stop = Command(STOP, 0.0, self.fault or ("idle" if self.armed else self._disarmed_by))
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
