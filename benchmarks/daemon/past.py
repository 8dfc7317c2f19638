"""What the benchmarks of the daemon share: the settings that `init` writes, and waveforms to feed it."""

import numpy as np
from codawatch import times
from codawatch.identity import Channel
from codawatch.simulate.scenario import CRATER
from codawatch.waveforms.formats.packing import pack

from tests.support.processes import codawatch
from tests.support.sites import HOUR, write_stations


def init(folder, network, url, *options):
    """Returns the settings file."""
    config, crater = folder / "codawatch.toml", ("--latitude", CRATER[0], "--longitude", CRATER[1])
    assert codawatch("init", folder / write_stations(folder, network), *crater, "--config", config, *options).code == 0
    config.write_text(config.read_text().replace("[database]", f'[database]\nurl = "{url}"'))
    return config


def records(count, first_s, last_s):
    """White noise at 100 Hz on three components, for some seconds that are counted from DAY's start."""
    random, start_ns = np.random.default_rng(first_s), HOUR * times.HOUR_NS + first_s * times.SECOND_NS
    for channel in (Channel.parse(f"XX.S{number:02d}..HH{code}") for number in range(count) for code in "ZNE"):
        yield pack(channel, start_ns, 100, random.integers(-100, 100, 100 * (last_s - first_s), dtype=np.int32))
