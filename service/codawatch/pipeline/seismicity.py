"""What the hourly job takes from a channel's decoded samples besides correlations."""

from codawatch.errors import InputError
from codawatch.pipeline.amplitudes import measure_amplitudes
from codawatch.pipeline.task import ChannelInput, HourResult, HourTask
from codawatch.pipeline.triggers import detect_triggers
from codawatch.waveforms.hour import ChannelHour


def observe(data: ChannelHour, one: ChannelInput, task: HourTask, result: HourResult) -> None:
    """A failure here is a stored reason, and costs neither the other product nor the correlations."""

    def amplitudes() -> None:
        if task.rsam and one.channel in task.rsam.selection:
            result.amplitudes.append(measure_amplitudes(data, task.hour, one, task))

    def events() -> None:
        if task.events and one.channel in task.events.selection:
            result.triggers.append(found := detect_triggers(data, task.hour, task.events))
            if found.warning:
                result.skip(one.channel, found.warning)

    for step in (amplitudes, events):
        try:
            step()
        except Exception as error:
            cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            result.skip(one.channel, f"no {step.__name__}: {cause}")
