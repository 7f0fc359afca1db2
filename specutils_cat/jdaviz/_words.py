"""Messages in terms of the plugin's controls."""

import re

_CONTROLS = {
    r"Pass (.*) to confirm": r"Set \1 to confirm",
    r"redshift=0\b": "Redshift 0",
    r"medium='(\w+)'": r"Medium \1",
    r"In tables and maps, fit_redshift=True finds": "Fit redshift finds",
    r"Pass a number as redshift=\.\.\.": "Type one in Redshift.",
    r"Plot the index to see where, and mask those pixels": "Draw a subset on it, and choose that "
    "under Mask",
    r"\bredshift_error\b(=\.\.\.)?": "Error of the redshift",
    r"target_snr=\.\.\.": "Bin to S/N",
    r"min_snr=\.\.\.": "Least S/N",
    r"sigma and target_sigma are dispersions, so they": "Total sigma",
    r"If the errors were taken from the counts, [^;]*; otherwise bin": "Bin",
    # Cures that have no control.
    r"; a true or non-zero mask means bad, .*? of its mask": "",
    r"; max_masked_fraction=\.\.\. raises it": "",
    r" \(error_type=.*?\), and give correlation=\.\.\. for smoothed or resampled data": "",
    r", or (simulate the error with monte_carlo_error|use a template=\.\.\. like the object)": "",
}


def shown_messages(messages: list[str]) -> list[str]:
    """Reword messages, and keep one of those that each index gives for the same doubt."""
    causes = (
        re.sub(r"^Doubtful [\w, ]+?( on \d+ of \d+ spectra)? \(\w+\)", r"Doubtful\1", m)
        for m in messages
    )
    return list(dict.fromkeys(map(_in_controls, causes)))


def _in_controls(message: str) -> str:
    for pattern, words in _CONTROLS.items():
        message = re.sub(pattern, words, message)
    first, *rest = re.split(r"(?<=[^.]\.) (?=[A-Z])", message)
    return " ".join([first, *(each for each in rest if not re.search(r"\w=\S", each))])
