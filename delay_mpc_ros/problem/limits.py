"""Limits on size, far above real use. They are checked before anything large is allocated."""

from delay_mpc_ros.errors import ProblemError

FILE_BYTES = 4 * 2**20
FILE_VALUES = 500_000  # with every alias expanded
FILE_DEPTH = 32
DIMENSION = 200
HORIZON = 1000
QP_ENTRIES = 100_000_000  # the paper's largest problem counts 0.9 million


def check_dimensions(n_x: int, n_u: int) -> None:
    for key, count in (("states", n_x), ("inputs", n_u)):
        if count > DIMENSION:
            raise ProblemError(key, f"{count} are too many: the limit is {DIMENSION}")


def check_horizon(horizon: int) -> None:
    if horizon > HORIZON:
        raise ProblemError("horizon", f"{horizon} is too long: the limit is {HORIZON}")


def check_size(
    n_x: int, n_u: int, n_a: int, n_b: int, horizon: int, vertices: int, facets: int
) -> None:
    """Refuse a problem whose QP, or whose dense matrices, could exceed `QP_ENTRIES` entries."""
    window = (n_a + 1) * n_x + (n_b + 1) * n_u
    responses = horizon * (horizon + 1) // 2 * n_x
    sparse = responses * ((vertices + 1) * n_x * (window + 4) + facets * (n_x + 4))
    dense = horizon * ((vertices + 2) * n_x + facets) * (window + horizon * (n_x + n_u))
    entries = max(sparse, dense)
    if entries > QP_ENTRIES:
        raise ProblemError(
            "horizon",
            f"the QP is too large: up to {entries:,} entries, and the limit is {QP_ENTRIES:,}. "
            "Shorten the horizon, or use fewer states, vertices or facets",
        )
