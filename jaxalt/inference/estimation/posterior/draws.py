"""A block's posteriors. Their draws are made again when they are wanted, as resamples are."""

import threading
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from jaxalt.engine.batch import run
from jaxalt.engine.compiling import Kernel
from jaxalt.inference.estimation.blocks import Block
from jaxalt.inference.estimation.parameters import parameter_weights
from jaxalt.inference.estimation.posterior.peaks import Task
from jaxalt.inference.estimation.posterior.sampling import Settled, by_chains, by_importance
from jaxalt.inference.kernels.posterior import DRAWS, FREEDOM, with_lot_effects
from jaxalt.inference.kernels.posterior_density import Posterior, PosteriorInputs
from jaxalt.models.prior import Outline
from jaxalt.models.records import pick
from jaxalt.models.transforms import FOLDED
from jaxalt.study.priors import Placed

_MOST_BYTES_KEPT = 200_000_000
_keeping = threading.Lock()


class WeightedDraws(NamedTuple):
    """Of several data sets. Consecutive eighths of the draws are independent, or better."""

    vectors: np.ndarray  # (sets, draws, parameters)
    log_weights: np.ndarray


def task_of(block: Block, priors: list[Placed], work: str | None = None) -> Task:
    count, model = len(block.members), block.model
    places = np.array([each.place for each in priors], np.intp)
    weights, constants = parameter_weights(block, slice(None), places[None])
    held = np.tile(block.design.held, (count, 1))
    constants = constants + weights @ block.design.held
    weights = weights * np.array(model.free)
    # On the line a folded parameter is a logarithm, so its factor is a term.
    factors = (weights * model.transformed(FOLDED)).sum(2)
    constants = constants + np.log(np.where(factors > 0, factors, 1.0))
    weights = weights / np.where(factors > 0, factors, 1.0)[..., None]
    outlines = np.array([each.outline for each in priors], float).reshape(-1, 4).T
    outline = Outline(*(np.tile(each, (count, 1)) for each in outlines))
    densities = tuple((each.prior.density, each.transform) for each in priors)
    touched = (block.design.reported.weights[places] != 0).any(0) & np.array(model.free)
    posterior = Posterior(model, densities, tuple(touched.tolist()))
    return Task(
        posterior, PosteriorInputs(block.rows(slice(None)), held, weights, constants, outline), work
    )


@dataclass(frozen=True)
class Sampler:
    """`block` has all the data sets, of which another block may hold some."""

    block: Block
    priors: list[Placed]
    settled: Settled
    lot_sets: Any = None  # in which lot 0 is the tested lot whose effect is drawn too
    kept: dict = field(default_factory=dict, compare=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"kept": {}}

    def for_lot(self, sets: Any) -> "Sampler":
        return replace(self, lot_sets=sets, kept={})

    def sample(self, members: np.ndarray, count: int, seed: int) -> WeightedDraws:
        found = {k: self.kept.get((k, count, seed)) for k in members.tolist()}
        if missing := [k for k, each in found.items() if each is None]:
            drawn = self._draw(np.searchsorted(self.block.members, missing), count, seed)
            found |= self.keep(missing, drawn, seed)
        return WeightedDraws(*map(np.stack, zip(*found.values(), strict=True)))

    def keep(self, members: list[int], drawn: WeightedDraws, seed: int) -> dict[int, Any]:
        """The first come, as a long pass over many sets would flush the latest."""
        found = {k: pick(drawn, at) for at, k in enumerate(members)}
        with _keeping:
            room = _MOST_BYTES_KEPT - self.kept.get("bytes", 0)
            if (size := sum(each.nbytes for each in drawn)) < room:
                count = drawn.log_weights.shape[1]
                self.kept.update({(k, count, seed): each for k, each in found.items()})
                self.kept["bytes"] = _MOST_BYTES_KEPT - room + size
        return found

    def _draw(self, positions: np.ndarray, count: int, seed: int) -> WeightedDraws:
        block, settled = self.block.only(positions), pick(self.settled, positions)
        task = task_of(block, self.priors, "Drawing" if len(self.block.members) > 1 else None)
        found = WeightedDraws(
            np.empty((task.sets, count, block.model.size)), np.empty((task.sets, count))
        )
        for walks in np.unique(settled.thinning > 0):
            own = np.flatnonzero((settled.thinning > 0) == walks)
            how = pick(settled, own)
            _, found.vectors[own], found.log_weights[own] = (
                by_chains(task.only(own), how, count, seed)[0]
                if walks
                else by_importance(task.only(own), how.proposal, count, seed)
            )
        return found if self.lot_sets is None else self._with_lot(block, found, seed)

    def _with_lot(self, block: Block, drawn: WeightedDraws, seed: int) -> WeightedDraws:
        rows, (count, draws, size) = self.lot_sets.take(block.members), drawn.vectors.shape
        shape = draws // DRAWS, DRAWS, len(getattr(block.model, "modes", [block.model]))
        standard = np.random.default_rng(seed).standard_t(FREEDOM, shape)
        sets, which = np.divmod(np.arange(count * shape[0]), shape[0])
        chunks = drawn.vectors.reshape(-1, DRAWS, size)
        vectors, log_weights = run(
            Kernel(with_lot_effects, (block.model,)),
            len(sets),
            lambda part: (pick(rows, sets[part]), chunks[part], standard[which[part]]),
            rows=DRAWS * block.sets.cost,
        )
        return WeightedDraws(
            vectors.reshape(count, draws, -1), log_weights.reshape(count, -1) + drawn[1]
        )
