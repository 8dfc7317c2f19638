"""What a rule makes of a stand-in's three months, with and without the years of an earlier curve."""

from dataclasses import replace

import numpy as np
import pytest
from codawatch.alerts.rules.lent_past import with_past
from codawatch.alerts.rules.signals import verdicts
from codawatch.config.alerting import DEFAULT_RULES

from tests.support.precursors import curve

DAYS = np.arange(4 * 365 + 225)
NOISE = np.random.default_rng(0).normal(0, 0.01, len(DAYS))
FALL = -0.15 * np.exp(-(((DAYS - DAYS[-1] - 6) / 35) ** 2))


def stand_in(values):
    whole = curve(values, [0.02] * len(values))
    return replace(whole, points=whole.points[-91:])


def warns(one):
    return verdicts(DEFAULT_RULES[0], one, last := one.points[-1].day)[last].holds


def test_a_slow_fall_that_three_months_would_learn_as_usual_is_a_warning():
    recent = stand_in(FALL + NOISE)
    earlier = curve((FALL + NOISE + 0.5)[:-10], [0.005] * len(DAYS))
    longer = with_past(recent, [earlier])
    assert (warns(recent), warns(longer)) == (False, True)
    assert longer.points[-91:] == recent.points
    assert longer.values[:-91] == pytest.approx((FALL + NOISE)[:-91])
    assert longer.daily_errors == pytest.approx(0.02)


@pytest.mark.parametrize("earlier", [NOISE / 3, NOISE * 3, NOISE[:-80], []], ids=["smooth", "rough", "ended", "empty"])
def test_a_curve_that_is_not_known_to_be_alike_lends_nothing(earlier):
    assert with_past(recent := stand_in(NOISE), [curve(earlier)]) is recent
