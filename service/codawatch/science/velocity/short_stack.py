"""A stack of a few hours is noisier than a day's, so its CC is lower though nothing has changed."""

from collections.abc import Sequence
from statistics import median

USUAL_DAYS = 14


def whole_day_cc(ccs: Sequence[float], hours: Sequence[float]) -> float:
    """The last day's CC, as it would be with as many hours as the days before it.

    The power that does not correlate, 1/CC² − 1, is noise, which falls as 1/hours, plus change, which does not.
    Only the noise that is usual for so short a stack is taken off, so a true loss of coherence shows at once.
    Not all of the usual loss is noise, so the result is never made better than usual.

    >>> [round(whole_day_cc([0.95, cc], [24, 6]), 2) for cc in (0.97, 0.9, 0.835, 0.5)]
    [0.97, 0.95, 0.95, 0.52]
    """
    before, cc = slice(-USUAL_DAYS - 1, -1), ccs[-1]
    if len(ccs) < 2 or not 0 < cc < 1 or not 0 < hours[-1] < (whole := median(hours[before])):
        return cc
    share, lost, usual = hours[-1] / whole, cc**-2 - 1, max(median(ccs[before]), cc) ** -2 - 1
    return float((1 + max(usual, lost - usual * (1 / share - 1))) ** -0.5)
