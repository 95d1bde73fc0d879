"""The `consensus:` section of a network file."""

from dataclasses import dataclass

from kmef_ros.declare import check_settings, setting


@dataclass(frozen=True, kw_only=True)
class ConsensusSettings:
    """How the nodes agree on Γ and ξ."""

    method: str = setting(
        "auto",
        "`gossip` also counts late evidence. `flood`, `tree` (for large networks) and `average` "
        "(the paper's Algorithm 1) must finish within a step. `auto` is `gossip`, or `flood` with "
        "`update: weights` or `kernel`.",
        choices=("auto", "gossip", "flood", "tree", "average"),
    )
    truncation: float = setting(
        1e-4,
        "With `update: weights` or `kernel`, `tree` leaves out directions in which a sum adds less "
        "than this to Γ. 0 is exact.",
        least=0,
        most=0.1,
    )
    rounds: int = setting(300, "Most rounds of `average` in a step.", least=1, most=100_000)
    tolerance: float = setting(
        1e-6, "`average` stops once all sensors' shares are equal to within this.", least=0
    )
    accelerate: bool = setting(
        False, "Let `average` choose its weights each round, in place of fixed ones."
    )
    matrix: tuple[tuple[float, ...], ...] | None = setting(
        None,
        "Doubly stochastic weights for `average`, in the order of `sensors`. Default: Metropolis.",
        least=0,
        most=1,
    )
    window: float | None = setting(
        None,
        "How late `gossip` still counts evidence. Default: four times the longest lag measured, "
        "and at least 3 s and 10 steps.",
        unit="s",
        above=0,
    )

    def __post_init__(self) -> None:
        check_settings(self)
