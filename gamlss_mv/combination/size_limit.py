"""The limit on a combination's memory."""

from gamlss_mv.support.errors import ArgumentError

MEMORY_LIMIT = 8e9  # Bytes of learner state.


def require_memory(n_floats: float, what: str, remedy: str) -> None:
    """Refuse work whose arrays would pass the limit, before they are allocated."""
    if 8 * n_floats > MEMORY_LIMIT:
        raise ArgumentError(
            f"{what} would need {8 * n_floats / 1e9:,.1f} GB, and the limit is "
            f"{MEMORY_LIMIT / 1e9:g} GB. {remedy}"
        )
