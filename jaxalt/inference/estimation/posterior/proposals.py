"""The distribution from which draws are proposed, and how it is fitted to those that were made."""

from functools import lru_cache

import numpy as np

from jaxalt.inference.kernels.posterior import FREEDOM, Peak, Proposal

_CLIPPED = 40


@lru_cache(maxsize=8)
def standard_draws(size: int, count: int, seed: int) -> np.ndarray:
    """Of Student's t, from scrambled Sobol' points. More draws begin with the same ones."""
    from scipy.special import gammaincinv, ndtri
    from scipy.stats.qmc import Sobol

    uniform = Sobol(size + 1, rng=seed).random(count) + 2.0**-31
    scales = np.sqrt(FREEDOM / 2 / gammaincinv(FREEDOM / 2, uniform[:, :1]))
    return ndtri(uniform[:, 1:]) * scales


def shares_of(log_weights: np.ndarray) -> np.ndarray:
    """Weights that sum to 1 along the last axis; NaN if no draw is possible."""
    with np.errstate(invalid="ignore"):
        weights = np.exp(log_weights - log_weights.max(-1, keepdims=True))
        return weights / weights.sum(-1, keepdims=True)


def clipped(log_weights: np.ndarray) -> np.ndarray:
    """The heaviest draws get one weight, so that a few cannot stand for all."""
    return np.minimum(log_weights, np.partition(log_weights, -_CLIPPED)[:, -_CLIPPED, None])


def _root(covariance: np.ndarray) -> np.ndarray:
    """Cholesky's, of the nearest matrix that has one."""
    sd = np.sqrt(np.maximum(np.diagonal(covariance, axis1=1, axis2=2), 1e-300))[..., None]
    sizes, directions = np.linalg.eigh(np.nan_to_num(covariance / sd / sd.swapaxes(1, 2)))
    definite = directions * np.maximum(sizes, 1e-13)[:, None] @ directions.swapaxes(1, 2)
    return sd * np.linalg.cholesky(definite)


def about_peak(peak: Peak) -> Proposal:
    return Proposal(peak.point.copy(), _root(peak.covariance), np.zeros_like(peak.covariance))


def fitted_to(points: np.ndarray, log_weights: np.ndarray, spreads: int) -> Proposal:
    """By their moments, and by how the scatter of the rest grows with the first `spreads`."""
    shares = np.nan_to_num(shares_of(clipped(log_weights)), nan=1 / points.shape[1])
    centre = (shares[:, None] @ points)[:, 0]
    apart = points - centre[:, None]
    root = _root((apart * shares[..., None]).swapaxes(1, 2) @ apart)
    white, widening = apart @ np.linalg.inv(root).swapaxes(1, 2), np.zeros_like(root)
    wide, rest = white[..., :spreads], white[..., spreads:]
    log_sizes = np.log(np.abs(rest) + 1e-2)
    widening[:, spreads:, :spreads] = (log_sizes * shares[..., None]).swapaxes(1, 2) @ wide
    stretch = np.clip(white @ widening.swapaxes(1, 2), -10, 10)
    scales = np.sqrt(shares[:, None] @ (white * np.exp(-stretch)) ** 2)
    return Proposal(centre, root * np.maximum(scales, 1e-6), widening)


def standardised(points: np.ndarray, proposal: Proposal) -> np.ndarray:
    """The t of each point."""
    white = (points - proposal.centre[:, None]) @ np.linalg.inv(proposal.root).swapaxes(1, 2)
    return white * np.exp(-np.clip(white @ proposal.widening.swapaxes(1, 2), -10, 10))
