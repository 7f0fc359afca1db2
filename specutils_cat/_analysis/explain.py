"""The flags in words: why a value is doubtful or missing, and what to do about it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base.messages import (
    AssumptionWarning,
    Cure,
    Front,
    MeasurementError,
    Message,
    NoValueWarning,
    QualityWarning,
    in_words,
    named,
    share,
    some_files,
    warn,
)
from .._core.bands import SLIVER, Band, Covers, Recipe
from .._core.batching import Result, read_block
from .._core.block import Block
from .._core.flags import DOUBTFUL, NO_VALUE, Flag
from .._core.indices import feature_flags, fit_continuum
from .._core.stack import Stack
from .._definitions.index import Index, band_text, check_unit
from .._definitions.published import TRIPLET
from .frame import AT_REST, assumption_message, misreadings
from .sample import Sample

# Why there is no value. Each completes "It has ...".
REASONS = {
    Flag.TOO_MASKED: "too many bad pixels in a feature band",
    Flag.NO_CONTINUUM: "fewer than two usable continuum bands",
    Flag.OFF_SPECTRUM: "a band off the spectrum",
    Flag.CONTINUUM_NOT_POSITIVE: "a continuum that is not positive",
    Flag.NO_MAGNITUDE: "no positive flux for a magnitude",
    Flag.NO_REDSHIFT: "no redshift",
    Flag.BAD_FILE: "a bad file",
}
_REMARKS = {
    Flag.INTERPOLATED: "bad pixels interpolated",
    Flag.MODEL_FILLED: "bad pixels or gas from a model",
    Flag.LINES_FITTED: "from a fit of the lines",
    Flag.NO_REDSHIFT: "no redshift or velocity",
    Flag.UNCORRECTED: "not corrected for broadening",
}


class Doubt(NamedTuple):
    brief: str  # for a picture or a table
    cause: str
    cures: list[Cure]


DOUBTS = {
    Flag.NO_LINES: Doubt(
        "no triplet or Paschen lines at this redshift",
        "Neither the calcium triplet nor Paschen lines are seen at the redshift used, so the bands "
        "may miss the lines.",
        [
            Cure("Check the redshift and the medium."),
            Cure("A spectrum that is already shifted to rest needs {redshift}.", redshift=0),
            Cure("For tables and maps, {fit_redshift} finds the redshift.", fit_redshift=True),
        ],
    ),
    Flag.SPIKE: Doubt(
        "a spike or fill values in a band",
        "A band holds a spike (a cosmic ray, or a residual of the sky) or fill values, which are "
        "measured as if they were the object's light.",
        [
            Cure("plot_index shows where; mask those pixels.", only=Front.PYTHON),
            Cure("`specutils-cat plot` shows where; mask them with {mask}.", only=Front.COMMAND),
            Cure("Draw a subset on it, and choose that under Mask.", only=Front.JDAVIZ),
        ],
    ),
    Flag.LINE_INTERPOLATED: Doubt(
        "interpolated across a line",
        "Bad pixels were interpolated across a line, so the index misses part of it, by more than "
        "its error may say.",
        [
            Cure("With {model}, they are filled from a fitted model instead.", model="fit"),
            Cure("Or use another exposure, or unmask those pixels if they are sound."),
        ],
    ),
    Flag.CONTINUUM_BAND_LOST: Doubt(
        "too much of a continuum band is lost",
        "A continuum band has lost all of its pixels, or enough to move the value by more than its "
        "error. The continuum is fitted to the rest, so the value is off the system.",
        [
            Cure("With {model}, the band is filled from a fitted model.", model="fit"),
            Cure("Otherwise compare it only with spectra that are masked alike."),
        ],
    ),
    Flag.DOUBTFUL_ERRORS: Doubt(
        "errors unlike the scatter",
        "The spectrum's errors do not match the scatter of its pixels: they are too large or too "
        "small, or the noise has been smoothed. The error of the index is then wrong by a factor "
        "of about 1.5 or more.",
        [
            Cure("Check that they are the right column, and whether they are variances."),
            Cure("On reading a file, {error_type} says which kind they are."),
            Cure("With {noise}, the errors are found from the residuals of a model.", noise="fit"),
            Cure("Or measure the spectrum as it was before any smoothing or resampling."),
            Cure("If you know the correlation of its noise, give it with {correlation}."),
        ],
    ),
    Flag.NOISY: Doubt(
        "too noisy",
        "The noise is so large that the value is biased, or its error is not linear.",
        [
            Cure("If the errors were taken from the counts, {weights} helps.", weights="equal"),
            Cure("For CaT of a giant, {fit_lines} scatters less.", fit_lines=True),
            Cure("Bin or combine spectra to raise the S/N; in a cube, use {target_snr}."),
            Cure("monte_carlo_error simulates the error.", only=Front.PYTHON),
        ],
    ),
    Flag.EMISSION: Doubt(
        "an emission line in a band",
        "A band holds a nebular emission line, which is measured together with the light of the "
        "stars. In a feature band that makes the index too low, and in a continuum band too high.",
        [
            Cure(
                "{mask_emission} fits such lines together with the stars, and takes them out.",
                mask_emission=True,
            ),
            Cure("Away from the calcium triplet, that needs {template}."),
            Cure("A model that you give must be free of emission itself.", only=Front.PYTHON),
            Cure("Very broad lines, as of an active nucleus, cannot be taken out reliably."),
        ],
    ),
    Flag.TELLURIC: Doubt(
        "a band in telluric absorption",
        "At this redshift a band lies where the air absorbs, and nothing says "
        "that this was corrected. Left in, it can change an index by several Angstrom.",
        [
            Cure(
                "If the spectrum has been corrected, or is a model, say so with {telluric}.",
                telluric="corrected",
            ),
            Cure("Otherwise divide it by a telluric standard or model first."),
        ],
    ),
    Flag.POOR_MODEL: Doubt(
        "rests on a poor model",
        "The value, its error or its correction rests on a model that misses the spectrum, or on "
        "templates too much alike to say what lies under a Balmer line.",
        [
            Cure("Give {template} more spectra like the object: for a galaxy, young and old ones."),
            Cure(
                "{fit_lines} suits only red giants; for other stars, leave it out.", fit_lines=True
            ),
            Cure("plot_index shows the model.", only=Front.PYTHON),
            Cure("`specutils-cat plot` shows the model.", only=Front.COMMAND),
        ],
    ),
    Flag.WRONG_REDSHIFT: Doubt(
        "the lines are at another redshift",
        "The fit finds the lines over 100 km/s from the redshift that placed the bands.",
        [
            Cure("Check the redshift and the medium."),
            Cure("In tables and maps, {fit_redshift} takes the fit's.", fit_redshift=True),
        ],
    ),
    Flag.LARGE_CORRECTION: Doubt(
        "a correction too large to trust",
        "The broadening correction changes the index by more than a factor of 2, so the corrected "
        "value says more about the model than about the object. The measured value stands.",
        [
            Cure(
                "Correct to a resolution nearer the object's, with {target_sigma} or {target_fwhm}."
            )
        ],
    ),
    Flag.COARSE_PIXELS: Doubt(
        "pixels too wide for the bands",
        "The pixels are too wide for the bands, so the value depends on where they happen to fall, "
        "by more than its error may say.",
        [Cure("Measure the spectrum before it was binned, or choose an index with wider bands.")],
    ),
    Flag.UNEVEN_COVERAGE: Doubt(
        "spaxels that cover only part of the bands",
        "Some spaxels of the bin cover only a part of the bands, and their light differs from that "
        "of the rest, which leaves a step in the sum.",
        [Cure("Leave those spaxels out of the {bins}.")],
    ),
    Flag.EXTRAPOLATED: Doubt(
        "outside the calibration",
        "The star is of a kind that the calibration was not made for.",
        [Cure("Check its parameters.")],
    ),
    Flag.OUTSIDE_GRID: Doubt(
        "outside the grid of models",
        "No model of the grid has these indices, or the best one lies on its edge.",
        [Cure("Look for emission in the Balmer lines, or use a wider grid.")],
    ),
}


def flag_names(flags: int) -> str:
    return (Flag(int(flags)).name or "").lower()


def flag_words(flags: int) -> str:
    words = REASONS | _REMARKS | {flag: doubt.brief for flag, doubt in DOUBTS.items()}
    return "; ".join(words[flag] for flag in Flag(int(flags)))


def warn_doubts(
    indices: Sequence[Index], flags: np.ndarray, files: np.ndarray | None = None
) -> None:
    """Give one warning for each cause; `flags` has a row for each index."""
    for flag in Flag(int(np.bitwise_or.reduce(flags, axis=None)) & DOUBTFUL):
        hit = (flags & flag.value) != 0
        names = [index.name for index, row in zip(indices, hit, strict=True) if row.any()]
        spectra = hit.any(axis=0)
        finding = f"{in_words(names, most=4)} {'is' if len(names) == 1 else 'are'} doubtful"
        if spectra.size > 1:
            finding += f" on {share(spectra.sum(), spectra.size)}"
        _, cause, cures = DOUBTS[flag]
        where = some_files(files, spectra)
        warn(Message(f"{finding} (flag {flag.name}).", cause, *cures, where=where), QualityWarning)


def report_result(sample: Sample, indices: Sequence[Index], result: Result) -> None:
    """Tell the user of a result: one spectrum without a value raises, several warn once."""
    check_unit(indices, sample.unit)
    warn_assumptions(sample)
    if sample.shape == ():
        for index, (flags,) in zip(indices, result.flags, strict=True):
            if flags & NO_VALUE:
                raise MeasurementError(explain(sample, index, Flag(int(flags))))
    warn_no_values(indices, result.flags)
    warn_doubts(indices, result.flags)


def warn_assumptions(sample: Sample, *, guessed: bool = False) -> None:
    """Warn of what was assumed; a redshift that is only `guessed`, to be fitted, is no matter."""
    if assumed := sample.assumed - ({AT_REST} if guessed else set()):
        warn(assumption_message(assumed), AssumptionWarning)
    for stack in sample.stacks:
        for text in misreadings(stack.labels, stack.grid.wave):
            warn(text)


def warn_no_values(
    indices: Sequence[Index],
    all_flags: np.ndarray,
    failed_fit: Message | None = None,
    files: np.ndarray | None = None,
) -> None:
    """Sum up what has no value; `failed_fit` says why a fit may have given no redshift."""
    alike: dict[str, list[str]] = {}
    for index, flags in zip(indices, all_flags, strict=True):
        if (flags & NO_VALUE).any():
            alike.setdefault(_summed_up(flags), []).append(index.name)
    if not alike:
        return
    sentences = [
        f"{in_words(names)} {'has' if len(names) == 1 else 'have'} no value (NaN){summary}."
        for summary, names in alike.items()
    ]
    if failed_fit and (all_flags & Flag.NO_REDSHIFT.value).any():
        sentences.append(failed_fit)
    where = some_files(files, (all_flags & NO_VALUE).any(axis=0))
    warn(Message(*sentences, where=where), NoValueWarning)


def _summed_up(flags: np.ndarray) -> str:
    """Return " on 3 of the 9 spectra: 2 with no redshift and 1 with a bad file", or the like."""
    counts = {text: np.count_nonzero(flags & flag.value) for flag, text in REASONS.items()}
    counts = {text: count for text, count in counts.items() if count}
    failed = np.count_nonzero(flags & NO_VALUE)
    spectra = f" on {share(failed, flags.size)}" if flags.size > 1 else ""
    if set(counts.values()) == {failed}:
        return f"{spectra}, because of {in_words(counts)}"
    return f"{spectra}: {in_words(f'{count} with {text}' for text, count in counts.items())}"


def whole_block(sample: Sample) -> Block:
    """Return the block of a sample of one spectrum, with all of its pixels."""
    (stack,) = sample.stacks
    return read_block(stack, np.zeros(1, int), _whole_covers(stack), sample.max_masked_fraction)


def _whole_covers(stack: Stack) -> Covers:
    return Covers(stack.grid, stack.grid.whole, 1 + stack.redshift)


@np.errstate(all="ignore")
def explain(sample: Sample, index: Index, flags: Flag) -> Message:
    """Say why an index has no value on a sample of one spectrum."""
    start = f"{index.name} has no value:"
    if Flag.NO_REDSHIFT in flags:
        return Message(f"{start} the redshift is NaN.", Cure("Give a number with {redshift}."))
    if Flag.NO_MAGNITUDE in flags:
        return Message(
            f"{start} the flux in its features is not positive, so it has no magnitude.",
            Cure("Measure it with {unit}.", unit="Angstrom"),
        )
    (stack,) = sample.stacks
    recipe = sample.recipe(index, stack)
    defined = sorted({band for term in index._terms for band in term.features + term.continuum})
    names = dict(zip(recipe.bands, map(band_text, defined), strict=True))
    if Flag.OFF_SPECTRUM in flags:
        return _off_spectrum(start, stack, recipe, names, index.name == "CaT")

    block = whole_block(sample)
    if block.pixels.bad is not None and block.pixels.bad.all():
        return Message(f"{start} all pixels are bad.", *_why_bad(stack, block, None))
    for band in recipe.interpolated:
        if np.any(block.bad_pixel_flags(band) & Flag.TOO_MASKED.value):
            role = "band" if recipe.is_break else "feature band"
            return _too_masked(start, stack, block, band, f"{role} {names[band]}")
    for continuum in recipe.continua:
        if Flag.NO_CONTINUUM in flags and not fit_continuum(block, continuum).is_determined[0]:
            lost = [side for side in continuum.bands if block.tally(side).share <= SLIVER]
            if not lost:
                return Message(
                    f"{start} its continuum bands share one pixel. It needs finer pixels."
                )
            return Message(
                f"{start} fewer than two continuum bands are usable. No pixel is good in "
                f"{in_words(names[side] for side in lost)} Angstrom.",
                *_why_bad(stack, block, lost),
            )
    if Flag.CONTINUUM_NOT_POSITIVE in flags:
        bands = (
            f" in the band {names[band]} Angstrom"
            for continuum, band, _ in (() if index._is_ratio else recipe.features)
            if np.any(
                feature_flags(block, band, fit_continuum(block, continuum))
                & Flag.CONTINUUM_NOT_POSITIVE.value
            )
        )
        return Message(
            f"{start} the continuum is not positive{next(bands, '')}.",
            "An index needs the continuum left in, and enough signal to fix it.",
        )
    return Message(f"{start} it has {flag_words(flags & NO_VALUE)}.")


def _off_spectrum(
    start: str, stack: Stack, recipe: Recipe, names: dict[Band, str], is_cat: bool
) -> Message:
    covers = _whole_covers(stack)
    has_triplet = is_cat and not covers.off(TRIPLET[0], TRIPLET[-1])[0]
    cures = [Cure("For a giant, {fit_lines} needs only the three lines.", fit_lines=True)]
    missed = [names[band] for band in recipe.bands if covers.off(*recipe.needed_part(band))[0]]
    return Message(
        f"{start} the spectrum covers {band_text(stack.grid.edges[[0, -1]])} Angstrom and "
        f"misses the {named('band', missed)} (at rest). At redshift {stack.redshift[0]:.6g} the "
        f"index needs {band_text(recipe.span * covers.one_plus_z)} Angstrom.",
        "Check the redshift and the unit of the axis, or choose an index that the spectrum covers.",
        *(cures if has_triplet else []),
    )


def _too_masked(start: str, stack: Stack, block: Block, band: Band, name: str) -> Message:
    masked, limit = block.masked_share(band)[0], block.max_masked_fraction
    finding = f"{start} {masked:.0%} of the pixels in the {name} Angstrom are bad"
    why = _why_bad(stack, block, [band])
    if masked <= limit:
        return Message(f"{finding}, and they reach the end of the spectrum.", *why)
    cures = [Cure("You can raise the limit with {max_masked_fraction}.")]
    if block.filling is None:
        cures.insert(0, Cure("With {model}, a fitted model fills larger gaps.", model="fit"))
    return Message(f"{finding}, and the limit is {limit:.0%}.", *why, *cures)


def _why_bad(stack: Stack, block: Block, bands: list[Band] | None) -> list[str | Cure]:
    """Say what makes the pixels of `bands` bad, or all pixels; each kind with its cure."""
    everything = stack.grid.whole
    chosen = np.full(everything.stop, bands is None)
    for band in bands or ():
        chosen[block.covers[band].pixels] = True

    def read(array: np.ndarray) -> np.ndarray:
        return stack.take(array, np.zeros(1, int), everything)[chosen, 0]

    reasons: list[str | Cure] = []
    if stack.mask is not None and read(stack.mask).any():
        reasons.append("Pixels there are masked: a true or non-zero mask means bad.")
        reasons.append(Cure("On reading a file, {bad_bits} chooses among the bits of its mask."))
    if not np.isfinite(read(stack.flux)).all():
        reasons.append("The flux there is not finite.")
    error = np.ones(1) if stack.error is None else read(stack.error)
    if (error < 0).any():
        reasons.append("There are negative errors; check their sign and their column.")
    if ((error == 0) | ~np.isfinite(error)).any():
        reasons.append("The errors there are zero or not finite.")
        reasons.append(Cure("If they are no real errors, read the file with {error}.", error=False))
    if stack.grid.missing is not None and stack.grid.missing[chosen].any():
        reasons.append("There is a gap in the spectral axis.")
    return reasons
