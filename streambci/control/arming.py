"""Whether a person has allowed the device to move. Every way in ends here."""

import math

from streambci.control.profiles import Profile
from streambci.errors import StreambciError

FRESH_S = 1.5  # an arm older than this is refused
# Arming during a fault holds for this long, so that a device never starts long after the person left.
_ARM_GRACE_S = 10.0
_START_GRACE_S = 60.0  # the same for a service that starts armed
_PROMPT_S = 0.25


class Arming:
    """A stop counts whenever it arrives. An arm counts only if it is fresh, later than the last stop or fault, and
    not barred. A cautious profile also lapses when the signal stays away or bad.
    """

    def __init__(self, profile: Profile, *, armed: bool = False) -> None:
        self.armed = armed or not profile.cautious
        self.reason = "disarmed"  # why it is not armed
        self._profile = profile
        self._upset_at = -math.inf  # the last stop or fault
        self._bars: dict[str, str] = {}
        # When silence, or the lack of a good decision, becomes a lasting fault.
        self._silence_ends = self._patience_ends = math.inf

    def arm(self, now: float, given: float, *, during_fault: bool) -> None:
        """`given` is the earliest time at which the person can have asked. Raises if it does not count."""
        if self.armed:
            return
        if self._bars:
            raise StreambciError(" ".join(self._bars.values()))
        if not now - given <= FRESH_S:
            raise StreambciError("The order to arm was held up on its way. Arm again.")
        if given < self._upset_at:
            raise StreambciError("The order to arm may be older than the last stop or fault. Arm again.")
        self.armed = True
        if during_fault:
            self._silence_ends, self._patience_ends = math.inf, now + _ARM_GRACE_S

    def stop(self, now: float, reason: str) -> None:
        self.armed, self.reason, self._upset_at = False, reason, now

    def fault(self, now: float, reason: str, *, lasting: bool = False) -> None:
        """A fault has begun. No arm from before it counts, and a lasting one disarms a cautious profile."""
        self._upset_at = now
        if lasting and self._profile.cautious:
            self.stop(now, reason)

    def bar(self, now: float, reason: str, refusal: str) -> None:
        """Stop, and answer every arm with `refusal` until `lift`."""
        self._bars[reason] = refusal
        self.stop(now, reason)

    def lift(self, now: float, reason: str) -> None:
        """It stays disarmed, and no arm that was given meanwhile counts."""
        if self._bars.pop(reason, None):
            self.stop(now, next(iter(self._bars), "disarmed"))

    def heard(self, now: float) -> None:
        """Samples have arrived."""
        if self._silence_ends < math.inf:
            self._silence_ends = now + self._profile.silence_s

    def decided(self, heard_at: float, next_due: float) -> None:
        """A good decision was made, on samples that arrived at `heard_at`."""
        self._silence_ends = heard_at + self._profile.silence_s
        self._patience_ends = next_due + self._profile.lasting_s

    def tick(self, now: float) -> None:
        if self._patience_ends == math.inf:
            self._patience_ends = now + _START_GRACE_S
        if self._profile.cautious and self.armed and now >= min(self._silence_ends, self._patience_ends):
            self.stop(now, "disarmed")


class Lookout:
    """Dates the orders of one way in, such as a keyboard or a broker, which do not say when they were given.

    While the way is seen to be clear several times a second, an order is as new as its arrival. During a hold-up and
    just after, it may have waited since the way was last clear.
    """

    def __init__(self, now: float) -> None:
        self._clear_at = now
        self._holdups: list[tuple[float, float]] = []  # each from when, and to when

    def clear(self, now: float, as_of: float) -> None:
        """All that was given before `as_of` has arrived."""
        self._holdups = self._recent(now)
        if now - self._clear_at > _PROMPT_S:
            self._holdups.append((self._clear_at, now))
        self._clear_at = as_of

    def given(self, now: float) -> float:
        """The earliest time at which an order that arrives now was given."""
        if recent := self._recent(now):
            return recent[0][0]
        return self._clear_at if now - self._clear_at > _PROMPT_S else now

    def _recent(self, now: float) -> list[tuple[float, float]]:
        return [holdup for holdup in self._holdups if now - holdup[1] < _PROMPT_S]
