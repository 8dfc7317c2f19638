"""The three synthetic tests of Gómez-García et al. (2018), on 50 simulated pairs."""

import numpy as np
from codawatch import reference_free

from benchmarks.measure import table
from tests.support.codas import LOW, Coda

PAIRS = 50
DAYS = np.arange(365)
SWING = 0.01 * np.sin(2 * np.pi * DAYS / 365)


def pairs(truth, coherence, first_seed=0):
    """Two noisy days have the square of the CC that one has with the clean coda."""
    return np.array([Coda(LOW, first_seed + seed).days(truth, np.sqrt(coherence)) for seed in range(PAIRS)], np.float32)


def seasonal():
    found = []
    for trial in range(5):
        result = reference_free(pairs(SWING, 0.06, PAIRS * trial), DAYS, **LOW, min_cc=0, max_dvv_percent=0.5)
        found.append(
            (np.corrcoef(result.long_term_percent, SWING)[0, 1], np.polyfit(SWING, result.long_term_percent, 1)[0])
        )
    r, gain = np.array(found).T
    spread = f"{r.min():.2f} to {r.max():.2f} in five trials"
    return f"r = {np.median(r):.2f} ({spread}), amplitude {np.median(gain):.2f}"


def step(share_missing, method="stretching"):
    truth = SWING - 0.05 * (DAYS >= 182)
    stacks = pairs(truth, 0.37)
    stacks[:, np.random.default_rng(0).random(len(DAYS)) < share_missing] = np.nan
    found = reference_free(stacks, DAYS, method, **LOW).dvv_percent
    before, after = (np.isfinite(found) & side for side in (DAYS < 182, DAYS >= 182))
    return (
        f"{(found[after].mean() - found[before].mean()) / (truth[after].mean() - truth[before].mean()):.2f} of the step"
    )


def tremor(coherence):
    days, steps, flagged = np.arange(120), [], 0
    during = (days >= 30) & (days < 90)
    for seed in range(PAIRS):
        coda = Coda(LOW, seed)
        clean = np.where(during[:, None], 0.2 * coda.reference + 0.8 * Coda(LOW, 1000 + seed).reference, coda.reference)
        result = reference_free(clean + coda.noise(120, np.sqrt(coherence)), days, **LOW)
        flagged += np.mean(result.flag[during] != "") > 0.9 and np.mean(result.flag[~during] != "") < 0.1
        steps.append(
            (np.nanmean(result.dvv_percent[during]) - np.nanmean(result.dvv_percent[~during]))
            / np.nanmedian(result.error_percent)
        )
    left = np.sqrt(np.mean(np.square(steps)))
    return f"flagged on {flagged} of {PAIRS} pairs; the step left is {left:.1f} daily errors (RMS)"


def main():
    rows = [
        ["±0.01 % season, coherence 0.06", "r = 0.87, amplitude 0.1", seasonal()],
        ["0.05 % step, coherence 0.37", "0.6 of the step", step(0)],
        ["The same, a fifth of the days missing", "", step(0.2)],
        ["60 days of 80 % tremor, coherence 0.85", "a false double step", tremor(0.85)],
        ["The same, coherence 0.54", "a false double step", tremor(0.54)],
    ]
    table("Klyuchevskoy tests, simulated", ["Test", "Gómez-García et al. (2018)", "Codawatch"], rows)
