"""What a combination remembers of its steps."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

from gamlss_mv.combination.online import Steps
from gamlss_mv.forecast import Labels
from gamlss_mv.support.arrays import Array


class Batch(NamedTuple):
    """The steps of one call."""

    steps: Steps
    y: Array
    labels: Labels


@dataclass(frozen=True, eq=False)
class Record:
    """Totals over all steps, which are saved, and the history, which is not."""

    tally: Array  # (2, K + 2): loss and scored cells of the experts, their mean, the combination.
    keep_history: bool
    burn_in: int = 0  # The first steps, which a search has seen and the tally leaves out.
    steps: int = 0
    crossed_steps: int = 0
    crossed_marginals: int = 0
    # Successive records share one list, so that adding costs the same however long it is. Only
    # the first `n_batches` belong to this record: a failed update may have left one more.
    batches: list[Batch] = field(default_factory=list)
    n_batches: int = 0

    @property
    def history(self) -> list[Batch]:
        return self.batches[: self.n_batches]

    def extended(self, batch: Batch) -> "Record":
        """Return the record with `batch` added. This one still reads as before."""
        batches = self.batches if self.keep_history else []
        del batches[self.n_batches :]
        batches.append(batch)
        counted = batch.steps.tallies[max(0, self.burn_in - self.steps) :]
        return replace(
            self,
            tally=self.tally + counted.sum(axis=0),
            steps=self.steps + len(batch.y),
            crossed_steps=self.crossed_steps + int((batch.steps.crossed > 0).sum()),
            crossed_marginals=self.crossed_marginals + int(batch.steps.crossed.sum()),
            batches=batches,
            n_batches=len(batches),
        )
