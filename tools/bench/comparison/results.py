"""What the measurements give."""

from dataclasses import dataclass, field
from statistics import median


@dataclass(frozen=True)
class Sample:
    """One run of one side of a comparison."""

    value: float
    # The share of a core that the client took, where that could have limited the value.
    client_cpu: float | None = None


@dataclass
class Comparison:
    """Kindred beside a peer, over several runs of each."""

    work: str
    peer_name: str
    floor: float
    aim: float
    is_latency: bool = False  # Then the values are milliseconds, and a lower ratio is better.
    kindred: list[Sample] = field(default_factory=list)
    peer: list[Sample] = field(default_factory=list)

    @property
    def ratio(self) -> float:
        return median(s.value for s in self.kindred) / median(s.value for s in self.peer)

    def reaches(self, target: float) -> bool:
        return self.ratio <= target if self.is_latency else self.ratio >= target


@dataclass(frozen=True)
class Figure:
    """A measurement that stands alone."""

    what: str
    value: float
    unit: str
    at_most: float | None = None
    at_least: float | None = None
    detail: str = ""


@dataclass(frozen=True)
class Failure:
    row: str
    reason: str


Result = Comparison | Figure | Failure
