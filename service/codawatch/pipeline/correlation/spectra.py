"""From a channel's hour of samples to the one spectrum that all bands are cut from."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from codawatch.identity import Band
from codawatch.science.arrays import band_edges_hz
from codawatch.science.noise.spectrum import HourSpectrum, hour_spectrum, usable_stretches
from codawatch.waveforms.hour import ChannelHour


@dataclass(frozen=True)
class ChannelSpectrum:
    """`coverage` is the usable share of the hour, and `rms` is by band. With a `reason`, there is no spectrum."""

    coverage: float
    spectrum: HourSpectrum | None = None
    rms: dict[str, float] | None = None
    reason: str | None = None


def above_nyquist(bands: Sequence[Band], sampling_rate: float) -> str:
    names = ", ".join(map(str, bands))
    return (
        f"the sampling rate of {sampling_rate:g} Hz is too low: "
        f"{names} Hz lies above the Nyquist frequency of {sampling_rate / 2:g} Hz"
    )


def channel_spectrum(data: ChannelHour, bands: Sequence[Band], min_coverage: float) -> ChannelSpectrum:
    stretches = usable_stretches(data.samples, data.valid, data.sampling_rate)
    usable = sum(stop - start for start, stop in stretches) / len(data.samples)
    if all(band.high_hz > data.sampling_rate / 2 for band in bands):
        return ChannelSpectrum(usable, reason=above_nyquist(bands, data.sampling_rate))
    if usable < min_coverage:
        present = 1.0 if data.valid is None else float(data.valid.mean())
        cause = "gaps" if present < min_coverage else "flat or fragmented signal"
        reason = f"{cause}: {usable:.0%} of the hour is usable, and {min_coverage:.0%} is needed"
        return ChannelSpectrum(usable, reason=reason)
    top_hz = max(band_edges_hz(band.hz)[1] for band in bands)
    spectrum = hour_spectrum(data.samples, stretches, data.offset_s, top_hz)
    if not np.isfinite(spectrum.values.view(np.float32)).all():
        return ChannelSpectrum(usable, reason="the samples are too large to be a seismic signal")
    rms = {str(band): float(f"{spectrum.rms(band.hz):.4g}") for band in bands}
    if not any(rms.values()):
        return ChannelSpectrum(usable, reason="flat signal: nothing is left once the trend is removed")
    return ChannelSpectrum(usable, spectrum, rms)
