import pymseed
import pytest
from codawatch.identity import Selection
from codawatch.waveforms.buffer.rolling import Buffer
from codawatch.waveforms.seedlink.intake import Intake

from tests.support.faulty_seedlink import noise_records

NAME = "YA.UV05.00.HHZ"
BACKLOG = noise_records(NAME)
ONE = BACKLOG[100]


def version_3(record):
    parsed = pymseed.MS3Record.parse(record, unpack_data=True)
    parsed.formatversion, parsed.reclen = 3, 4096
    return b"".join(parsed.generate())


ODD = {
    "none": [ONE],
    "zeros": [bytes(512)],
    "hour 99": [ONE[:24] + b"\x63" + ONE[25:]],
    "cut short": [ONE[:300]],
    "torn": [ONE[:256] + BACKLOG[101][:256]],
    "a path for a station": [ONE[:8] + b"../.." + ONE[13:]],
    "longer than its packet": [ONE[:54] + b"\x0a" + ONE[55:]],
    "duplicates": [ONE, ONE, BACKLOG[3]],
    "another length": noise_records(NAME, 700, 30, record_length=4096),
    "miniSEED 3": [version_3(ONE)],
    "in 2090": [ONE[:20] + (2090).to_bytes(2) + ONE[22:]],
}


@pytest.mark.parametrize("odd", ODD)
def test_a_backlog_leaves_the_files_and_cursors_that_single_records_do(tmp_path, odd):
    records, left = [*BACKLOG[:100], *ODD[odd], *BACKLOG[101:]], []
    assert len(records) > 200
    for name, batches in (("at once", [records]), ("singly", [[one] for one in records])):
        buffer = Buffer(tmp_path / name)
        intake = Intake("server", Selection(["*.*.*.*"]), buffer)
        new = sum(intake.take(batch) for batch in batches)
        buffer.close()
        files = [path for path in (tmp_path / name).rglob("*") if path.is_file()]
        left.append((new, {path.name: path.read_bytes() for path in files}))
    assert left[0] == left[1]
    assert all(one in b"".join(left[0][1].values()) for one in (*BACKLOG[:100], *BACKLOG[101:]))
