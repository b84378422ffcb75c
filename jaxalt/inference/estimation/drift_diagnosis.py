"""Why readings give no life, and the bound that they still support."""

from dataclasses import replace
from functools import cached_property, partial
from statistics import NormalDist

import numpy as np

from jaxalt.findings import OFFER_PRIOR, Finding
from jaxalt.inference.estimation.blocks import Block, Index
from jaxalt.inference.estimation.drift_attempts import first_attempt, gaps
from jaxalt.inference.estimation.existence import diagnose
from jaxalt.inference.estimation.lines import Lines, fit_lines, median_bound
from jaxalt.inference.estimation.maximum_likelihood import batch_of, run_fits
from jaxalt.inference.kernels.fitting import CERTAIN, Estimate, fit_warm
from jaxalt.inference.likelihood_ratio import LEVEL, chi_square_tail
from jaxalt.models.accelerated_life import AcceleratedLife
from jaxalt.models.families import FAMILIES
from jaxalt.models.readings import EXACT
from jaxalt.models.records import FAILURE, Rows, Stress, pick
from jaxalt.phrases import fixing, joined, phrase
from jaxalt.study import words
from jaxalt.study.degradation.design import drift_design
from jaxalt.study.study import Study

_LEAST_LOG_SPREAD = -9.0  # of ln(rate): a spread that ran off below this is zero
_LEAST_LOG_SIGMA = -18.0  # the same on the gauge
_FAR_PLATEAU = 100.0  # on the gauge
_RUNAWAY = 12.0  # in the logarithm of a rate
_LONGER = "Age the units for longer, or at a higher stress."


class Diagnosis:
    """Data sets in doubt, fitted again without drift and with the opposite one."""

    def __init__(self, study: Study, block: Block) -> None:
        self._study, batch = study, batch_of(study, block, None)
        self._block, self._batch, self._design = block, batch, drift_design(block)
        self._name = repr(self._design.specification.measured)
        self._grouped = study.table.group is not None

        def unaged(part: Index) -> Rows:
            rows = batch.take(part)
            return rows._replace(log_time=np.full_like(rows.log_time, -np.inf))

        def mirrored(part: Index) -> Rows:
            rows = batch.take(part)
            kind = np.where(np.abs(rows.kind) == 1, -rows.kind, rows.kind)
            return rows._replace(kind=kind, extra=rows.extra | {"reading": -rows.extra["reading"]})

        self._mirror = 1 - 2 * batch.model.named("new", "plateau")
        self._still = first_attempt(batch._replace(take=unaged))
        self._opposite = first_attempt(
            batch._replace(take=mirrored, held=batch.held * self._mirror)
        )

    def chance(self, at: int, estimate: Estimate | None = None) -> float:
        """Of so large a gain in likelihood if nothing drifted."""
        model, estimate = self._block.model, estimate or self._block.estimate
        gain = estimate.log_likelihood[at] - self._still.log_likelihood[at]
        df = sum(model.free) - sum(map(model.estimates, ("log_sigma", "new", "start_sigma")))
        return chi_square_tail(2 * gain, df) if np.isfinite(gain) else 1.0

    def reason(self, at: int) -> Finding | None:
        rows = pick(self._batch.take(slice(at, at + 1)), 0)
        found = pick(self._block.estimate, at)
        if reason := self._of_layout(at, rows, found.verdict == CERTAIN):
            return reason
        turned = self._opposite.log_likelihood[at] > np.nan_to_num(
            found.log_likelihood, nan=-np.inf
        )
        if turned and self.chance(at, self._opposite) < LEVEL:
            return self._away(self._opposite.parameters[at] * self._mirror, turned=True)
        if self.chance(at) >= LEVEL and np.isfinite(found.log_likelihood):
            is_bounded = bool(self._lines.exist[at])
            return Finding("no_drift", partial(self._say_no_drift, at), is_bounded=is_bounded)
        if found.verdict != CERTAIN:
            return self._of_runaway(at, rows, found.parameters)
        return (
            self._away(found.parameters, False)
            if gaps(self._block, found.parameters) <= 0
            else None
        )

    @cached_property
    def _lines(self) -> Lines:
        return fit_lines(self._block)

    def _state_no_drift(self, at: int) -> str:
        return (
            f"{self._name} shows no drift towards the limit: a constant fits the readings about "
            f"as well (p = {self.chance(at):.2g})."
        )

    def _say_no_drift(self, at: int, is_bounded: bool) -> str:
        rest = "They show only that life is long, not how long."
        if is_bounded:
            life = words.number(median_bound(self._block, pick(self._lines, [at]), at), 5)
            life = f"{life} {words.time_unit(self._study) or ''}".rstrip()
            where = " at the mildest tested condition" if self._study.columns else ""
            rest = (
                f"With 95% confidence the median life{where} is at least {life}"
                f"{self._if_straight}. "
            ) + phrase("For such bounds as a result, pass {allow_boundary=True}.")
        return joined([self._state_no_drift(at), rest, _LONGER]) + self._try_own_start

    @property
    def _if_straight(self) -> str:
        model = self._block.model
        return ", if the path is straight" if model.curved or model.fits_exponent else ""

    @property
    def _try_own_start(self) -> str:
        lacking = self._block.model.repeated and not self._block.model.own_start
        return phrase(" If the units differ when new, pass {own_start=True}.") if lacking else ""

    def only_a_bound(self, at: int) -> Finding:
        def say() -> str:
            credit = phrase(" They credit no acceleration, unless {fixed=} gives it.")
            return (
                f"{self._state_no_drift(at)} So life has no estimate. Its lower bounds are by "
                f"Student's t{self._if_straight}."
            ) + (credit if self._block.model.terms else "")

        return Finding("no_drift", say)

    def without_drift(self, index: np.ndarray) -> Block:
        """The value when new is that of the lines. The other parameters only hold a place."""
        block, lines = self._block.only(index), pick(self._lines, index)
        vectors, covariance = (np.zeros_like(each) for each in block.estimate[:2])
        at = block.model.places["new"]
        vectors[:, at], covariance[:, at, at] = lines.line[:, 0], lines.doubt[:, 0, 0]
        log_likelihood, verdict = self._still.log_likelihood[index], np.full(len(index), CERTAIN)
        return replace(
            block, estimate=Estimate(vectors, covariance, log_likelihood, verdict), no_drift=True
        )

    def _say_same_rate(self, at: int) -> str:
        bound = words.number(self._most_unit_spread(at), 3)
        return (
            phrase(
                "The units' rates differ no more than the error of measuring explains: "
                "{unit_sigma} is 0, and with 95% confidence at most {}. For that fit, pass "
                "{allow_boundary=True}. A poor path or scale swells that error, so try another.{} "
                "Or assume the spread of ln(rate) with {fixed=unit_sigma}. ",
                bound,
                self._try_own_start,
            )
            + OFFER_PRIOR
        )

    def _most_unit_spread(self, at: int) -> float:
        """The one-sided likelihood bound."""
        from scipy.optimize import brentq

        model, found = self._block.model, pick(self._block.estimate, at)
        held = replace(model, fixed=(*model.fixed, "log_unit_sigma"))
        batch = self._batch.only(np.array([at]))._replace(model=held)

        def excess(log_spread: float) -> float:
            start = np.where(model.named("unit_sigma"), log_spread, found.parameters)
            drop = found.log_likelihood - run_fits(fit_warm, batch, start[None]).log_likelihood[0]
            return 2 * drop - NormalDist().inv_cdf(1 - LEVEL) ** 2

        high = next((x for x in np.arange(-15.0, 3.0) if excess(x) > 0), None)
        return np.inf if high is None else float(np.exp(brentq(excess, -40.0, high, xtol=1e-5)))

    def _of_layout(self, at: int, rows: Rows, certain: bool) -> Finding | None:
        model, live = self._design.model, rows.weight > 0
        log_time, kind, reading = (
            np.atleast_2d(a)[:, live] for a in (rows.log_time, rows.kind, rows.extra["reading"])
        )
        seen, aged = np.abs(kind) <= 1, log_time > -np.inf
        if not aged.any():
            return Finding("no_drift", "Every reading is at age 0. Check the column of times.")
        if (
            model.repeated
            and seen.sum(0).max() < 2
            and not {"log_sigma", "log_unit_sigma"} & {*model.held}
        ):
            return Finding(
                "single_readings",
                phrase(
                    "No unit has more than one reading, so the error of measuring cannot be told "
                    "from the spread between units. For a destructive test, leave {unit=} out."
                ),
            )
        if np.ptp(reading[seen]) == 0:
            return Finding(
                "no_drift", f"{self._name} shows no drift: all readings are alike. {_LONGER}"
            )
        if certain:
            return None
        if not (kind == EXACT).any():
            return Finding(
                "no_exact_readings",
                "Every reading is only a bound. Check how the status column was read.",
            )
        # An aged unit shows its rate, as a failure shows its life.
        weight, ones = np.zeros(len(live)), np.ones(len(live))
        weight[live] = aged.any(0)
        lives = Rows(ones, FAILURE * ones, weight, Stress(rows.stress.terms))
        wording = self._batch.wording(at)
        if reason := diagnose(
            AcceleratedLife(FAMILIES["exponential"], model.terms), lives, wording
        ):
            return reason
        ages, shapes = len(np.unique(log_time[seen])), int(model.fits_exponent)
        shapes += model.estimates("plateau") and not model.terms
        if ages < (needed := model.estimates("new") + 1 + shapes):
            return Finding(
                "too_few_ages",
                phrase(
                    "The readings are at {}, and this path needs {}. Add unaged units or later "
                    "readings, or give the value when new with {fixed=intercept}. ",
                    words.counted(ages, "age"),
                    needed,
                )
                + OFFER_PRIOR,
            )
        return None

    def _away(self, vector: np.ndarray, turned: bool) -> Finding:
        design, specification = self._design, self._design.specification
        new = design.model.unpack(vector)["new"]
        gap = gaps(self._block, vector)
        start, limit = specification.unscaled(design.gauge.scaled(np.array([new, new + gap])))
        moves = "rises" if (design.gauge.step > 0) != turned else "falls"
        drift = f"{self._name} starts at about {start:.4g} and {moves}"
        if turned and gap < 0:
            other = phrase("its first readings suggest. Give its value when new with {fixed=}")
            other = "the other groups do. Fit it apart" if self._grouped else other
            return Finding("other_direction", phrase("{}, which is not as {}.", drift, other))
        return Finding(
            "away_from_limit",
            phrase(
                "{}, away from the limit {:.4g}: either it never gets there, or new units are "
                "already past it. Check the limit and its unit. {limit=} is a value of the "
                "property itself, and {limit_fraction=} a share of its value when new.",
                drift,
                limit,
            ),
        )

    def _of_runaway(self, at: int, rows: Rows, vector: np.ndarray) -> Finding:
        model = self._design.model
        p = model.unpack(vector)
        slopes = p["slopes"]
        if p["log_sigma"] < _LEAST_LOG_SIGMA:
            return Finding(
                "no_spread",
                phrase(
                    "The paths pass exactly through the readings, which leaves no scatter to "
                    "estimate. Take more readings, or assume it with {fixed=sigma}. "
                )
                + OFFER_PRIOR,
            )
        if p.get("exponent", 1.0) < 0.02:
            return Finding(
                "no_exponent",
                phrase(
                    "No power of time fits: {} does not keep drifting with age, or does so as "
                    "slowly as its logarithm. Check the times, use {path=sqrt}, or assume the "
                    "power with {fixed=exponent}. ",
                    self._name,
                )
                + OFFER_PRIOR,
            )
        if model.estimates("plateau") and not 0 < p["plateau"] - p["new"] < _FAR_PLATEAU:
            return Finding(
                "no_plateau",
                phrase(
                    "{} does not level off: an ever farther plateau fits ever better. Use "
                    "{path=linear} or 'power', or assume it with {fixed=plateau}. ",
                    self._name,
                )
                + OFFER_PRIOR,
            )
        reach = np.abs(slopes) * np.ptp(rows.stress.terms, axis=1)
        if model.terms and reach.max() > _RUNAWAY:
            wording, term = self._batch.wording(at), int(reach.argmax())
            assert wording.describe is not None
            aged = np.atleast_2d(rows.log_time).max(0) > -np.inf
            slowest = int(np.where(aged, slopes @ rows.stress.terms, -np.inf).argmax())
            where = ", ".join(wording.describe(name, slowest) for name in wording.stresses[term])
            name = wording.terms[term]
            return Finding(
                "one_sided",
                f"The effect of {name!r} has no finite estimate: too few of its levels drift "
                f"(there is no drift at {where}), so an ever stronger effect fits ever better. Age "
                "those for longer, "
                + phrase("or assume the effect with {}. {}", fixing(name), OFFER_PRIOR),
            )
        if p.get("log_unit_sigma", 0.0) < _LEAST_LOG_SPREAD:
            return Finding("no_unit_spread", partial(self._say_same_rate, at))
        if model.curve is not None:
            return Finding(
                "no_maximum",
                phrase(
                    "No maximum was found at which your path rises. Give it starting values that "
                    "suit the size of the drift, or hold a parameter that the rate can stand for "
                    "with {fixed=}. "
                )
                + OFFER_PRIOR,
            )
        return Finding(
            "no_maximum",
            phrase(
                "The likelihood of this path has no maximum. Try another path or scale, add unaged "
                "units, or give the value when new with {fixed=intercept}. "
            )
            + OFFER_PRIOR,
        )
