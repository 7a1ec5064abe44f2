"""The faults of time once more, from real files, where the order of arrival is the file's to give."""

import pytest

from robust_estimation.logs.reading import open_log
from robust_estimation.logs.writing import write_log
from robust_estimation.navigation.measurements import Fix, Imu
from support.admission import changed, restamped
from support.field import START, Run, drive, during

YEAR = 31557600.0
DRIVE = drive(12.0)


FAULTS = {
    "imu hours ahead": (lambda records: changed(records, Imu, restamped(7200)), "imu_clock_offset"),
    "gnss hours ahead": (lambda records: changed(records, Fix, restamped(7200)), "gnss_clock_offset"),
    "years ahead": (lambda records: during(records, Imu, 4.02, 4.07, restamped(YEAR)), "imu_stray_stamp"),
    "first years ahead": (lambda records: during(records, Fix, 0, 0.6, restamped(YEAR)), "gnss_stray_stamp"),
    "loop": (lambda records: records + [(t + 12, each) for t, each in records], "time_jumped_back"),
}


@pytest.mark.parametrize("kind", ["csv", "mcap"])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_of_time_in_a_file_is_reported_and_survived(tmp_path, kind, fault):
    spoil, key = FAULTS[fault]
    if (kind, fault) == ("csv", "loop"):  # the writer would merge the fixes that share a stamp
        write_log(tmp_path, DRIVE.records(), kind=kind)
        for file in tmp_path.glob("*.csv"):
            file.write_text(file.read_text() + file.read_text().partition("\n")[2])
    else:
        write_log(tmp_path, spoil(list(DRIVE.records())), kind=kind)
    result = Run(open_log(tmp_path).records(), {})
    assert set(result.problems) == {key}
    assert result.status.model == "inertial"
    assert result["t"][-1] == pytest.approx(START + 12, abs=0.6)
    assert result.worst(DRIVE, since=8) < 4
