"""Where a pickle of the first release looks for its model, and is told why it does not open."""

from typing import NoReturn

from gamlss_mv.support.old_pickles import refuse_old_pickle


def __getattr__(name: str) -> NoReturn:
    refuse_old_pickle(__name__, name, former_class="FittedModel")
