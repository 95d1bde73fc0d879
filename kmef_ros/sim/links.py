"""What simulated links do to a message."""

import random
from dataclasses import dataclass, field


@dataclass(eq=False)
class Links:
    """Every direction of every link behaves alike, but draws for itself. Change it at any time."""

    delay: float  # seconds
    jitter: float = 0.0  # up to this much longer, which reorders messages
    loss: float = 0.0  # the chance that a message is lost
    duplication: float = 0.0  # the chance that it comes twice
    cut: set[tuple[str, str]] = field(default_factory=set)  # (from, to) that carry nothing
    bandwidth: float | None = None  # bits a second that each node can send; the rest queues

    @property
    def perfect(self) -> bool:
        return not (self.jitter or self.loss or self.duplication or self.cut)

    def delays(self, sender: str, receiver: str, rng: random.Random) -> list[float]:
        """One for each copy that arrives."""
        if (sender, receiver) in self.cut or rng.random() < self.loss:
            return []
        copies = 1 + (rng.random() < self.duplication)
        return [self.delay + self.jitter * rng.random() for _ in range(copies)]

    def partition(self, side: set[str], others: set[str]) -> None:
        """Cut every link between the two groups."""
        self.cut |= {pair for a in side for b in others for pair in ((a, b), (b, a))}
