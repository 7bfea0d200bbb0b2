"""A fitted command rule as a model stores it, and how it did on held-out signal."""

import statistics
from typing import Annotated, Any, NamedTuple

from pydantic import BaseModel, ConfigDict, Field

Count = Annotated[int, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]


class Record(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Tally(NamedTuple):
    """Of one class's trials, how many got its command first and how many another; and its commands at rest."""

    trials: Count
    hits: Count
    wrong: Count
    false: Count
    median_s: float | None


class Outcome(Record):
    """What a device would have done."""

    classes: dict[str, Tally]
    median_s: float | None
    rest_s: float = Field(ge=0)  # usable signal in which the person rested
    moving_s: float = Field(ge=0)  # of that, with a command in force

    @classmethod
    def of(
        cls, counts: dict[str, list[int]], delays: dict[str, list[float]], rest_s: float, moving_s: float
    ) -> "Outcome":
        classes = {name: Tally(a, len(delays[name]), b, c, _median(delays[name])) for name, (a, b, c) in counts.items()}
        every = [delay for own in delays.values() for delay in own]
        return cls(classes=classes, median_s=_median(every), rest_s=round(rest_s, 1), moving_s=round(moving_s, 1))

    @property
    def total(self) -> Tally:
        trials, hits, wrong, false = (sum(one[i] for one in self.classes.values()) for i in range(4))  # type: ignore[misc]
        return Tally(trials, hits, wrong, false, self.median_s)

    def rates(self, name: str | None = None) -> dict[str, Any]:
        """For all commands or one class's. A figure with nothing to rest on is None."""
        trials, hits, wrong, false, median_s = self.total if name is None else self.classes[name]
        return {
            "hit_rate": hits / trials if trials else None,
            "wrong_rate": wrong / trials if trials else None,
            "false_per_minute": 60 * false / self.rest_s if self.rest_s >= LEAST_REST_S else None,
            "median_seconds": median_s,
        }

    def to_json(self) -> dict[str, Any]:
        return self.rates() | {
            "trials": self.total.trials,
            "false": self.total.false,
            "rest_minutes": self.rest_s / 60,
            "moving_at_rest_seconds": self.moving_s,
            "classes": {name: self.rates(name) | {"trials": one.trials} for name, one in self.classes.items()},
        }


LEAST_REST_S = 5.0
LOW_SHARE = 0.25


class Level(NamedTuple):
    """Where one class's smoothed margin lies at rest. The last two are in spreads above that."""

    rest: float
    spread: Positive
    drift: float  # how far rest rises when recentring has seen nothing else
    full: float  # when the person means it


class Point(NamedTuple):
    """The held-out figures at another eagerness."""

    eagerness: float
    hits: Count
    wrong: Count
    false: Count
    median_s: float | None


class Rule(Record):
    """A class without a level is never a command."""

    tau_s: Positive
    threshold: Positive  # in spreads above rest; for `paced`, in log odds times seconds
    levels: dict[str, Level]
    strong: Positive = 2.5  # in spreads above rest: evidence that rest seldom reaches
    busy: float = Field(ge=0, le=1)  # share of the training time with strong evidence
    low: float | None = None  # in spreads above rest: the mean margin lay below this for `LOW_SHARE` of that time
    weight: float = Field(default=0, ge=0)  # `paced`: of a margin, beside a log probability
    outcome: Outcome
    curve: tuple[Point, ...] = ()


def _median(values: list[float]) -> float | None:
    return round(statistics.median(values), 2) if values else None
