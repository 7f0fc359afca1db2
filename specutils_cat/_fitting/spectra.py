"""Giving spectra their models, as the options of a measurement ask. Each is fitted once."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from tqdm import tqdm

from .._analysis.options import Measuring
from .._analysis.prepare import Spectra, prepare
from .._analysis.sample import Sample
from .._analysis.telluric import absorbed_pixels
from .._base.messages import Cause, Cure, Front, Message, in_words, share, some_files, warn
from .._base.quantities import LIGHT_SPEED
from .._base.scatter import differences, robust_sigma
from .._base.types import Span
from .._core.model.bank import Bank
from .._core.model.best_fit import Fit, Observed
from .._core.model.fit import FEWEST_PIXELS, fit_stars_and_gas
from .._core.model.giants import CONTINUUM_DEGREE, profile_bank
from .._core.model.models import Models
from .._core.model.noise import fit_noise
from .._core.model.starlight import GivenModel, Known, LineProfiles, TemplateMix
from .._core.model.stars import default_bank
from .._core.stack import Pixels, Stack, air_log_wave, redundancy
from .._definitions.index import Index, band_text
from .given import pair_models, read_models
from .kinematics import Kinematics, kinematics_of
from .lines import check_line_fit, contradicts_width, loosened, starts_of_lines, widths_of_lines
from .options import FIT, Fitting
from .redshift import Search
from .templates import prepare_templates

_RUN_SIZE = 60_000  # pixels times spectra whose fits are held at once
_QUIET_SECONDS = 3  # before a fit shows its progress
_SIGNIFICANT = 25  # gain in chi-square by the lines, where the cross-correlation has failed
# A model that misses this share of the lines is of something else.
_UNRELATED_FIT, _UNRELATED_GIVEN = 0.5, 0.85


Observe: TypeAlias = Callable[[slice], Observed]  # gives some pixels of one spectrum


@dataclass(frozen=True)
class FitPlan:
    """What is the same for the fits of all the spectra of one call."""

    options: Fitting  # without the templates and models themselves
    search: Search
    bank: Bank | None = None  # if a mix of templates is fitted
    given: Sample | None = None

    @property
    def fills_gaps(self) -> bool:
        return self.options.model is not None or self.options.mask_emission

    @property
    def needs_model(self) -> bool:
        """Tell whether the measurement itself is to use a model."""
        return self.fills_gaps or self.options.noise is not None

    @property
    def span(self) -> Span:
        """The rest wavelengths that are fitted."""
        lower, upper = self.search.span if self.bank is None else np.exp(self.bank.span)
        return lower, upper

    @property
    def failure(self) -> Message:
        covered = f"The templates cover {band_text(np.round(self.span))} Angstrom at rest."
        return self.search.failure if self.bank is None else Message(self.search.failure, covered)


class Run(NamedTuple):
    """Some consecutive spectra of a sample, ready to be measured."""

    rows: slice
    sample: Sample
    fits: Sequence[Fit | None]  # of the templates; the sample may hold given models instead
    kinematics: Kinematics | None

    @property
    def lacks_model(self) -> np.ndarray:
        models = self.sample.stacks[0].models
        lacks = [fit is None for fit in models.fits] if models else False
        return np.asarray(lacks & np.isfinite(self.sample.redshift))


def plan_fits(options: Fitting, indices: Sequence[Index], *, needs_fit: bool = False) -> FitPlan:
    """With `needs_fit`, templates are fitted even if the measurement itself takes no model."""
    templates = None if options.template is None else prepare_templates(options.template)
    given = None if options.given_model is None else read_models(options.given_model)
    bank = None
    if options.fit_lines:
        check_line_fit(indices, fits_sigma=needs_fit)
        bank = profile_bank()
    elif needs_fit or options.fits_model:
        bank = default_bank() if templates is None else templates.bank
    lean = replace(options, template=None, model=None if options.model is None else FIT)
    plan = FitPlan(lean, Search.of(options.reach, templates), bank, given)
    if options.fits_model:
        check_reach(plan.span, indices)
    return plan


def check_reach(span: Span, indices: Sequence[Index]) -> None:
    beyond = [
        index.name for index in indices if index._span[0] < span[0] or index._span[1] > span[1]
    ]
    if not beyond:
        return
    message = Message(
        f"The templates cover {span[0]:.0f}-{span[1]:.0f} Angstrom, so the fitted model does not "
        f"reach all the bands of {in_words(beyond, most=4)}.",
        Cure("Give stars or population models that cover them with {template}."),
        Cure("Or give a best fit from another program with {model}.", only=Front.PYTHON),
        Cure("Or give a best fit from another program with {model}.", only=Front.COMMAND),
    )
    if all(index._span[1] < span[0] or index._span[0] > span[1] for index in indices):
        raise ValueError(message)
    warn(message)


def fitted_runs(sample: Sample, plan: FitPlan, sigma: np.ndarray | None = None) -> Iterator[Run]:
    """
    Yield the spectra with their models, a few at a time, since a fit takes much memory.

    `sigma` is the total dispersion of each in km/s, if that was given; a fit of lines uses it.
    """
    count = len(sample.redshift)
    if plan.bank is None and plan.given is None:
        if not plan.options.fit_redshift:
            yield Run(slice(0, count), sample, (), None)
            return
        found = plan.search.redshifts(sample.stacks)
        yield Run(
            slice(0, count),
            sample.at(found[0]),
            (),
            Kinematics(*found, *np.full((3, count), np.nan)),
        )
        return
    given = [None] * len(sample.stacks) if plan.given is None else pair_models(sample, plan.given)
    start = 0
    with tqdm(total=count, unit="fit", delay=_QUIET_SECONDS, leave=False) as bar:
        for stack, models in zip(sample.stacks, given, strict=True):
            # The spectra of a stack share their correlation, and a fitted one is each one's own.
            size = 1 if plan.options.noise else _RUN_SIZE // len(stack.grid.wave) + 1
            for rows in np.split(np.arange(len(stack)), range(size, len(stack), size)):
                part = stack.part(rows)
                shapes = None if models is None else models.on_pixels_of(part, rows)
                some = slice(start, start + len(rows))
                part, fits, kinematics = _fit_stack(
                    part, plan, shapes, None if sigma is None else sigma[some]
                )
                run = replace(sample, stacks=[part], shape=(len(rows),))
                yield Run(some, run, fits, kinematics)
                start += len(rows)
                bar.update(len(rows))


@np.errstate(all="ignore")
def _fit_stack(
    stack: Stack, plan: FitPlan, given: np.ndarray | None, sigma: np.ndarray | None
) -> tuple[Stack, list[Fit | None], Kinematics | None]:
    """Return the spectra at their redshifts and with their models, and the fits of templates."""
    options, pixels, kinematics = plan.options, stack.pixels(), None
    is_absorbed = absorbed_pixels(stack)
    observers = [
        partial(_observed, pixels, row, is_absorbed[:, row], fits_noise=bool(options.noise))
        for row in range(len(stack))
    ]
    fits: list[Fit | None] = []
    if plan.bank is not None or options.fit_redshift:
        found, error = plan.search.redshifts([stack])
        kinematics = Kinematics(found, error, *np.full((3, len(stack)), np.nan))
    if options.fit_lines:
        start = starts_of_lines(stack.redshifts, found, error, is_free=options.fit_redshift)
        widths = widths_of_lines(stack, sigma)
        fits = list(map(partial(_fit_lines, stack), observers, start, widths))
        kinematics = kinematics_of(fits)
    elif plan.bank is not None:
        for observe, guess, redshift in zip(observers, stack.redshifts, found, strict=True):
            # Emission can defeat the search, but not the fit, which allows for it.
            fit = _fit_templates(
                stack, observe, plan.bank, guess if np.isnan(redshift) else redshift
            )
            is_sound = fit is not None and (np.isfinite(redshift) or _is_evident(fit))
            fits.append(fit if is_sound else None)
        kinematics = kinematics_of(fits)
    if kinematics is not None and options.fit_redshift:
        stack = replace(stack, redshift=kinematics.redshift)
    used = fits
    if given is not None:
        used = list(map(partial(_fit_given, stack), observers, given.T, stack.redshifts))
    is_wrong = None if kinematics is None else kinematics.contradicts(stack.redshifts)
    models = Models(used, plan.fills_gaps, options.mask_emission, has_wrong_redshift=is_wrong)
    stack = replace(stack, models=models)
    return _with_fitted_noise(stack, pixels) if options.noise else stack, fits, kinematics


def _with_fitted_noise(stack: Stack, pixels: Pixels) -> Stack:
    """Give a stack of one spectrum the errors that its model shows."""
    assert stack.models is not None
    if (fit := stack.models.fits[0]) is None:
        return stack
    size = len(stack.grid.wave)
    noise = fit_noise(fit, None if pixels.sigma is None else pixels.sigma[:, 0], size)
    error = noise.sigma if stack.grid.missing is None else noise.sigma[~stack.grid.missing]
    if pixels.sigma is not None and pixels.bad is not None:  # an error of 0 has marked a bad pixel
        is_bad = (
            pixels.bad[:, 0] if stack.grid.missing is None else pixels.bad[~stack.grid.missing, 0]
        )
        error = np.where(is_bad, np.nan, error)
    lags = np.broadcast_to(noise.correlation[:, None], (len(noise.correlation), size))
    return replace(
        stack,
        error=error.reshape(stack.flux.shape),
        power=1,
        error_scale=None,
        correlation=lags if len(lags) else None,
        is_noise_explained=True,
        models=replace(stack.models, noise=noise),
    )


def _is_evident(fit: Fit) -> bool:
    """Tell whether the lines, of the stars or of the gas, are where the fit has put them."""
    has_lines = fit.structure.line_gain > _SIGNIFICANT or fit.gas_sigma > 0
    return has_lines and not fit.structure.is_poor(share=_UNRELATED_FIT)


def _observed(
    pixels: Pixels, row: int, is_absorbed: np.ndarray, window: slice, fits_noise: bool
) -> Observed:
    flux, sigma, bad, correlation = pixels
    precision = np.ones(len(flux))[window] if bad is None else 1.0 - bad[window, row]
    # No template has the lines of the air. A fit that would be left with too little keeps them.
    if precision[is_absorbed[window]].sum() < precision.sum() / 2:
        precision[is_absorbed[window]] = 0
    if sigma is not None:
        precision /= sigma[window, row]
    elif precision.sum() > 2:
        known = flux[window, row][precision > 0]
        precision /= np.fmax(robust_sigma(differences(known)), 1e-4 * np.median(abs(known)))
    repeats = 1.0 if correlation is None else max(redundancy(correlation), 1)
    has_errors = sigma is not None and not fits_noise
    return Observed(window, flux[window, row], precision, has_errors, repeats, fits_noise)


def _within(stack: Stack, bank: Bank, shift: float) -> tuple[slice, np.ndarray]:
    """Return the pixels that a bank covers at this shift, and their ln(wavelength)."""
    log_wave = air_log_wave(stack.grid.wave, stack.medium, shift)
    window = slice(*log_wave.searchsorted(np.add(bank.span, shift)).tolist())
    return window, log_wave[window]


def _fit_templates(stack: Stack, observe: Observe, bank: Bank, redshift: float) -> Fit | None:
    shift = float(np.log1p(redshift))
    window, log_wave = _within(stack, bank, shift)
    if len(log_wave) < FEWEST_PIXELS:
        return None
    instrument = stack.instrument_sigma(stack.grid.wave[window])
    stars = TemplateMix(
        bank, log_wave, shift, None if instrument is None else instrument / LIGHT_SPEED
    )
    return fit_stars_and_gas(observe(window), stars)


def _fit_lines(stack: Stack, observe: Observe, shift: Known, sigma: Known) -> Fit | None:
    window, log_wave = _within(stack, profile_bank(), shift.value)
    if len(log_wave) < FEWEST_PIXELS:
        return None
    for width in (sigma, loosened(sigma)):
        stars = LineProfiles(profile_bank(), log_wave, shift, width)
        fit = fit_stars_and_gas(observe(window), stars, degree=CONTINUUM_DEGREE, with_gas=False)
        if fit is None or not contradicts_width(fit, width):
            break
    return fit


def _fit_given(stack: Stack, observe: Observe, shape: np.ndarray, redshift: float) -> Fit | None:
    """Fit the continuum and the gas to someone else's model, unless it is of something else."""
    (known,), shift = np.nonzero(shape > 0), float(np.log1p(redshift))
    if len(known) < FEWEST_PIXELS or np.isnan(shift):
        return None
    window = slice(int(known[0]), int(known[-1]) + 1)
    log_wave = air_log_wave(stack.grid.wave, stack.medium, shift)
    stars = GivenModel(
        np.interp(log_wave[window], log_wave[known], shape[known]), log_wave[window], shift
    )
    fit = fit_stars_and_gas(observe(window), stars)
    return None if fit is None or fit.structure.is_poor(share=_UNRELATED_GIVEN) else fit


def warn_of_lacking(
    plan: FitPlan, lacks_model: np.ndarray, files: np.ndarray | None = None
) -> None:
    if not lacks_model.any():
        return
    cause = Message(
        "The model does not reach the spectrum, or its lines are not where the spectrum has them.",
        "It must be the best fit to this spectrum, on observed wavelengths.",
    )
    message = Message(
        f"There is no model for {share(lacks_model.sum(), lacks_model.size)}, so it is measured "
        "as without one: bad pixels are interpolated, no emission is taken out, and the errors "
        "stay.",
        plan.failure if plan.given is None else cause,
        where=some_files(files, lacks_model),
    )
    warn(message)


def prepare_runs(
    spectra: Spectra, indices: Sequence[Index], options: Mapping[str, Any]
) -> tuple[Sample, Iterable[Sample]]:
    """Return the sample of a function with `ValueKeywords`, and the runs to measure it in."""
    if not options.keys() & Fitting.__dataclass_fields__:
        sample = prepare(spectra, Measuring.take(options))
        return sample, [sample]
    fitting = Fitting.take(options)
    sample = prepare(spectra, fitting.resolve(Measuring.take(options)))
    if fitting.template is not None and not (fitting.fits_model or fitting.fit_redshift):
        raise ValueError(
            Message(Cause("{template} is for a fit, so it goes with {model}.", model=FIT))
        )
    runs = _warning_runs(sample, plan_fits(fitting, indices))
    if sample.shape != ():
        return replace(sample, gains_errors=fitting.noise is not None), runs
    (run,) = runs
    sample = replace(sample, stacks=run.stacks)
    return sample, [sample]


def _warning_runs(sample: Sample, plan: FitPlan) -> Iterator[Sample]:
    lacks_model = []
    for run in fitted_runs(sample, plan):
        lacks_model.append(run.lacks_model)
        yield run.sample
    warn_of_lacking(plan, np.concatenate(lacks_model))


def prepare_modelled(
    spectra: Spectra, indices: Sequence[Index], options: Mapping[str, Any]
) -> Sample:
    """Return that sample with all of its models at once, for measuring it several times."""
    sample, runs = prepare_runs(spectra, indices, options)
    return replace(sample, stacks=[stack for run in runs for stack in run.stacks])
