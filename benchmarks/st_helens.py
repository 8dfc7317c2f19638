"""The default RSAM rule on Mount St Helens in 2004, as the file is and with its dates mended."""

import csv
import tempfile
from datetime import datetime
from pathlib import Path

import numpy as np

from benchmarks.measure import RECORDINGS, table
from tests.support.processes import codawatch

SERIES = RECORDINGS / "sthelens-2004" / "SHW_seismic_data.csv"


def midnight_jump(values):
    """The median factor between the hours on either side of a midnight next to days 1 to 12 of a month."""
    ordered, jumps = sorted(values.items()), []
    for n, (time, _) in enumerate(ordered):
        if (
            n > 6
            and time.hour == time.minute == 0
            and time.day <= 13
            and (time - ordered[n - 1][0]).total_seconds() == 600
        ):
            before, after = (np.median([value for _, value in ordered[k : k + 6]]) for k in (n - 6, n))
            jumps.append(max(before / after, after / before))
    return np.median(jumps)


def row(name, values, path):
    path.write_text("time,rsam\n" + "".join(f"{time},{value}\n" for time, value in values.items()))
    episodes = codawatch("backtest", "--series", path).rows
    starts = [one["start"][5:] for one in episodes if one["level"] == "warning"]
    early = [start for start in starts if "04-01" <= start <= "09-15"]
    data_alerts = sum(one["level"] == "technical" for one in episodes)
    return [name, midnight_jump(values), min(s for s in starts if s > "09-15"), ", ".join(early), data_alerts]


if __name__ == "__main__":
    with SERIES.open() as file:
        given = {datetime.fromisoformat(one["time"]): float(one["rsam"]) for one in csv.DictReader(file)}
    mended = {t.replace(month=t.day, day=t.month) if t.day <= 12 else t: value for t, value in given.items()}
    with tempfile.TemporaryDirectory() as folder:
        rows = [row(*case, Path(folder) / "rsam.csv") for case in (("As given", given), ("Mended", mended))]
    table(
        "Station SHW", ["Dates", "Jump at midnight", "Warns on", "Warnings, April to 15 September", "Data alerts"], rows
    )
