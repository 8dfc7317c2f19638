"""What to do about each technical alert, for its page."""

from codawatch.alerts.health import technical

REMEDIES = {
    technical.SILENT_STATION: "If it is the only one, check its power and telemetry. "
    "Exclude a retired station in stations.channels.",
    technical.SILENT_CHANNEL: "Check the sensor's cable, and that the server still offers the stream.",
    technical.LATE_DATA: "Wait if the link is catching up. Otherwise check its bandwidth, and both clocks.",
    technical.SILENT_SERVER: "Run `codawatch check`. Mend the link before the server's ring runs out; "
    "after that, backfill the gap from the archive.",
    technical.UNDELIVERED_DATA: "Run `codawatch check`, and take this text to the server's operator. "
    "Backfill what is gone.",
    technical.MISDATED_DATA: "Check the station's clock and this machine's.",
    technical.NO_DVV: "No rule can see a change in this band until the cause is mended.",
    technical.LOST_SERIES: "`codawatch export dvv` and `export skips` say which series are lost, and why.",
    technical.BLIND_RULE: "Mend the rule or its station. After a change of settings, backfill the archive.",
    technical.NEW_ZERO: "Backfill the baseline, or move the threshold. Then close this alert by hand.",
    technical.UNUSABLE_CHANNEL: "Look at its waveforms. Its series have no dv/v until it is mended.",
    technical.CLOCK_ERROR: "Check the station's GNSS receiver.",
    technical.REVERSED_SENSOR: "Check the wiring and the metadata after the last visit. "
    "Pairs are corrected; single-station series are not.",
    technical.IMPLAUSIBLE_RSAM: "Look at its waveforms, its digitiser and its response in the metadata.",
    technical.TRIGGER_STORM: "Look at its waveforms. A glitch needs mending; a real swarm needs a higher "
    "events.max_triggers.",
    technical.STALLED_PIPELINE: "If data arrives, read /readyz and the log for a failing job.",
    technical.FAILING_RULE: "The log has the cause. The other rules go on, and this one judges its days once it works.",
    technical.FAILING_JOB: "The log has the cause. Only a restart ends a hung job.",
    technical.FILLING_DISK: "Lower buffer.keep_days and restart, or add space.",
    technical.FAILING_DELIVERIES: "Tell the duty scientist another way. "
    "Run `codawatch alerts test`, mend the address and restart.",
}
