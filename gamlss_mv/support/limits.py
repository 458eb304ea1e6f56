"""Sizes past which a model is refused, before anything of that size is allocated."""

from gamlss_mv.support.errors import DataError, FormulaError
from gamlss_mv.support.machine import allowed_memory

MAX_DIMENSION = 5_000
MAX_FORMULA_LENGTH = 100_000  # Characters, once placeholders are filled.
MAX_NESTING = 50  # Brackets within brackets.
MAX_COLUMNS = 10_000  # Of one formula.
MAX_TERM_PRODUCTS = 200_000  # Products that one operator, such as (a + b + c)^3, may form.
MAX_LEVELS = 5_000
MAX_GROUPS = 1_000_000  # Levels of the random effect that has the most.
MAX_BASIS_SIZE = 500
MAX_DEGREE = 30
MAX_LAG = 100_000  # Steps of a lag or a window.
MAX_DESIGN_BYTES = 64 * 2**30


def check_dimension(count: int) -> None:
    if count > MAX_DIMENSION:
        raise FormulaError(
            f"The model has more than {MAX_DIMENSION:,} responses, which is the limit. "
            "Split them into several models."
        )


def check_length(length: int) -> None:
    if length > MAX_FORMULA_LENGTH:
        raise FormulaError(
            f"The formula has {length:,} characters, and the limit is {MAX_FORMULA_LENGTH:,}. "
            "Use fewer terms, or '.' for all columns."
        )


def check_columns(count: int, what: str) -> None:
    if count > MAX_COLUMNS:
        raise FormulaError(
            f"{what} would have {count:,} columns, and the limit is {MAX_COLUMNS:,}. "
            "Use fewer interactions, levels or basis functions."
        )


def check_design_bytes(columns: int, rows: int, copies: int = 1) -> None:
    needed = 8 * columns * rows * copies
    if needed > min(MAX_DESIGN_BYTES, 2**26):  # Spares an update the system call.
        allowed = min(MAX_DESIGN_BYTES, allowed_memory())
        if needed > allowed:
            raise DataError(
                f"The design of {rows:,} rows and {columns:,} columns would need "
                f"{needed / 2**30:,.1f} GiB{f' for {copies} copies' * (copies > 1)}, "
                f"and the limit here is {allowed / 2**30:,.1f} GiB. "
                "Use fewer columns, or fit on some rows and pass the rest to update() in pieces."
            )
