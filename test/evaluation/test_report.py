import html
import json
import re
import shutil
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest

from robust_estimation.configuration import load_settings
from robust_estimation.evaluation.probe import probe
from robust_estimation.evaluation.report import Recorder, write_report
from robust_estimation.evaluation.report.finding import from_message
from robust_estimation.evaluation.report.series import Series
from robust_estimation.evaluation.simulation import simulate
from robust_estimation.evaluation.tracks import track_of_estimates
from robust_estimation.logs.playback import play
from robust_estimation.navigation.estimator import Estimator
from robust_estimation.navigation.measurements import Fix, Imu, Pressure, Twist
from robust_estimation.navigation.output.status import REJECTED, USED, Event, Fusion, Problem, SensorStatus

NAME = "</script><script>window.ran = true</script><img src=x onerror='window.ran = true'>"
QUIET = "gpu quic background-networking component-update sync"


def record(run, *overrides):
    recorder = Recorder()
    estimator = Estimator(load_settings("car", ["output.rate:=10", *overrides]), recorder)
    return recorder, track_of_estimates(
        recorder.watch(play(recorder.tap(run.records()), estimator), estimator)
    )


def verdict(path):
    """The level, and the text of the headline and the findings."""
    level, headline = re.search(r'<div id="verdict" class="(\w+)">(.*?)</div>', path.read_text()).groups()
    return level, html.unescape(headline) + "\n".join(" | ".join(row) for row in table(path, "findings"))


def table(path, heading):
    """The rows of the first table after that heading."""
    text = re.search(f"(?is)<h2>{heading}</h2>(.*?)</table>|$", path.read_text()).group(1) or ""
    rows = (re.findall(r"<t[dh]>(.*?)</t[dh]>", row) for row in text.split("<tr")[1:])
    return [list(map(html.unescape, row)) for row in rows]


def figures(path):
    """The traces of each chart, by its title and their names."""
    found = re.findall(r'<h3>(.*?)</h3>.*?<script type="application/json">(.*?)</script>', path.read_text())
    return {html.unescape(title): {t["name"]: t for t in json.loads(data)["data"]} for title, data in found}


def bars(path, level):
    """The start and end of each bar of that level on the timeline."""
    trace = figures(path)["Trust in each sensor"][level]
    return [(base, base + length) for base, length in zip(trace["base"], trace["x"], strict=True)]


@pytest.fixture
def written(tmp_path):
    def write(recorder, *words, **options):
        write_report(tmp_path / "r.html", recorder, "", *words, **options)
        return tmp_path / "r.html"

    return write


@pytest.fixture
def bare():
    """A recorded minute from the stamp 1000 on, with no sensors, to which a test adds its own records."""
    recorder, _ = record(simulate("car", 60, sensors=("gnss",), rates={"gnss": 1}, start=1000))
    recorder.parts.clear(), recorder.presence.clear(), recorder.soundness.clear(), recorder.events.clear()
    recorder.status, recorder.start = replace(recorder.status, sensors={}, problems=()), 1000.0
    return recorder


def fuse(recorder, sensor, reading, bad=(0, 0), size=1, miss=45.0, sound=None):
    """A minute of readings at 5 Hz, which are rejected between the seconds of `bad`."""
    for t in np.arange(0, 60, 0.2).round(1).tolist():
        wrong = bad[0] <= t < bad[1]
        residual = (miss if wrong else 1.0, *[0.0] * (size - 1))
        fusion = Fusion(1000 + t, sensor, REJECTED if wrong else USED, residual, (1.0,) * size, 1.0)
        recorder(fusion._replace(reading=reading, sound=sound and sound(t)))


def drive(*faults, **options):
    return simulate("car", 60, 2, faults, ("imu", "gnss"), 50, **options)


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    run = drive("outage:start=20,duration=8", "bursts:start=40,duration=1,every=inf,size=5000")
    recorder, estimate = record(run)
    recorder.signals[NAME].add(1.0, 1.0)
    path = tmp_path_factory.mktemp("report") / "report.html"
    write_report(path, recorder, NAME, estimate, run.truth)
    return path


@pytest.fixture(scope="module")
def page(report):
    """The report in real Chromium, with every request and error noted."""
    playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not program:
        pytest.skip("Chromium is not installed")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(
            executable_path=program, args=[f"--disable-{x}" for x in QUIET.split()]
        )
        page = browser.new_page(offline=True)
        page.set_default_timeout(120_000)
        page.seen = []
        page.on("request", lambda request: page.seen.append(request.url))
        page.on("pageerror", page.seen.append)
        page.on("console", lambda message: message.type == "error" and page.seen.append(message.text))
        page.goto(report.as_uri())
        page.wait_for_selector("body[data-drawn]")
        yield page
        browser.close()


def chart(page, title):
    return page.locator(f"h3:text-is('{title}') + .chart")


def traces(page, title):
    return chart(page, title).evaluate("chart => Object.fromEntries(chart.data.map(t => [t.name, t]))")


def test_it_draws_every_chart_with_no_network_and_no_error(page, report):
    assert page.seen == [report.as_uri()]
    titles = {"From above", "Horizontal", "gnss (position fixes): innovations and weights", "Gyro bias"}
    titles |= {"Roll", "Velocity up", "Accelerometer", "Gyro", "Vibration"}
    assert titles < set(page.locator("h3").all_inner_texts())
    assert page.locator("h3").first.inner_text() == "Trust in each sensor"
    assert page.locator(".chart:has(.trace)").count() == page.locator(".chart").count()


def test_names_stay_text(page):
    assert page.locator("h1").inner_text() == page.title() == NAME
    assert NAME in page.locator(".legendtext").all_text_contents()
    assert page.evaluate("window.ran") is None


def test_the_track_has_raw_rejected_and_true_positions_and_opens_on_the_estimate(page):
    drawn = traces(page, "From above")
    assert drawn.keys() == {"reference", "fixes", "rejected fixes", "estimate"}
    assert np.sum(np.hypot(drawn["rejected fixes"]["x"], drawn["rejected fixes"]["y"]) > 4000) == 5
    assert np.ptp(chart(page, "From above").evaluate("chart => chart.layout.yaxis.range")) < 1500


def test_the_outage_shows_as_a_gap(report):
    assert "gnss | 20 to 28 s | It fell silent once, for 8 s" in verdict(report)[1]
    assert bars(report, "silent")[0] == pytest.approx((19.6, 27.8), abs=0.4)


def test_hover_gives_values_and_a_drag_zooms_all_the_time_charts(page):
    chart(page, "Horizontal").scroll_into_view_if_needed()
    box = chart(page, "Horizontal").locator(".nsewdrag").bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    for height in np.linspace(0.45, -0.45, 15):
        page.mouse.move(x, y + height * box["height"])
        page.wait_for_timeout(70)
        if page.locator(".hovertext").count():
            break
    assert re.search(r"\d", page.locator(".hovertext").text_content())

    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + box["width"] / 4, y, steps=4)
    page.mouse.up()
    other = chart(page, "Gyro bias").element_handle()
    page.wait_for_function("chart => chart.layout.xaxis.range[0] > 1", arg=other)
    assert other.evaluate("chart => chart.layout.xaxis.range") == pytest.approx([30, 45], abs=0.5)


@pytest.mark.parametrize(
    ("faults", "level", "words"),
    [((), "good", "honest"), (("jump:start=0,size=25",), "bad", "too sure of itself")],
)
def test_the_verdict_tells_a_sound_run_from_one_that_is_wrong_and_sure(tmp_path, faults, level, words):
    run = drive(*faults)
    recorder, estimate = record(run, "filter:=ekf")
    write_report(tmp_path / "r.html", recorder, "", estimate, run.truth)
    given, text = verdict(tmp_path / "r.html")
    assert (given, words in text) == (level, True)


def test_with_no_truth_it_gives_the_drift_and_notices_settings_that_do_not_fit(tmp_path):
    run, wrong = drive(state_covariance=False), ["gnss.sd:=0.1", "filter:=ekf"]
    blind = probe(run.records(), load_settings("car", wrong))
    write_report(tmp_path / "r.html", record(run, *wrong)[0], blind=blind)
    level, text = verdict(tmp_path / "r.html")
    assert level == "doubtful"
    assert re.search(r"gnss \|  \| It strays [\d.]+ times as far .* \| Raise gnss.sd,", text)
    assert f"drifted {blind.drift_median:.2f} m" in text


FIX, PRESSURE = Fix(0.0, 47.4, 8.5, 450.0), Pressure(0.0, 96000.0)


def test_a_sensor_that_is_often_rejected_is_named_with_its_time_and_not_said_to_fit(bare, written):
    fuse(bare, "rear", FIX, size=2)
    fuse(bare, "static_port", PRESSURE, bad=(20, 44.6))
    path = written(bare)
    level, text = verdict(path)
    assert level == "doubtful"
    assert "static_port | 20 to 45 s | 41 % of its readings were rejected (123). They lay up to 45 m" in text
    assert "Shield the barometer" in text
    assert "The noise settings fit what was read from rear." in text
    assert bars(path, "not trusted") == [(20, 45)]


def test_two_instruments_rejected_at_once_point_to_the_estimate_and_parts_of_one_do_not(bare, written):
    fuse(bare, "rear", FIX, bad=(20, 30), size=2)
    fuse(bare, "rear_height", FIX, bad=(20, 30))
    assert "went astray" not in verdict(written(bare))[1]
    fuse(bare, "static_port", PRESSURE, bad=(25, 40))
    level, text = verdict(written(bare))
    assert level == "bad"
    assert re.search("25 to 30 s .* the estimate itself went astray", text)


def test_the_timeline_follows_the_probability_where_there_is_one_and_a_fault_has_its_start(bare, written):
    fuse(bare, "rear", FIX, size=2, sound=lambda t: 0.1 if 33 <= t < 50 else 0.99)
    bare(Event(1033.0, "fault", "rear", "its fixes draw away from the wheels", since=1030.0))
    bare(Event(1050.0, "recovery", "rear", "it agrees again"))
    slow = Problem(
        "delay", "rear", "the stamps of rear are 0.3 s late: set rear.delay to 0.3", 1005.0, 1060.0
    )
    bare.status = replace(bare.status, problems=(slow,))
    path = written(bare)
    text = verdict(path)[1]
    assert bars(path, "not trusted") == [(33, 50)]
    assert figures(path)["Trust in each sensor"]["a fault began"]["x"] == [30]
    assert "rear | 30 to 50 s | It was at fault once: its fixes draw away from the wheels." in text
    assert "rear | 5 to 60 s | The stamps of rear are 0.3 s late. | Set rear.delay to 0.3." in text
    assert "gave way" not in text


def test_an_imu_gets_its_trust_from_the_status(bare, written):
    class Engine:
        settings, t = bare.settings, 0.0

        def status(self):
            return replace(bare.status, sensors={"imu": SensorStatus(sound=0.2 if self.t >= 1040 else 1.0)})

    def estimates():
        estimator = Estimator(load_settings("car", ["output.rate:=1"]))
        for estimate in play(simulate("car", 60, sensors=("gnss",), start=1000).records(), estimator):
            engine.t = estimate.t
            yield estimate

    engine = Engine()
    list(bare.watch(estimates(), engine))
    assert bars(written(bare), "not trusted") == [pytest.approx((40, 60), abs=1)]


class Pose(NamedTuple):
    t: float
    position: tuple


def test_every_source_of_height_is_on_one_chart_with_its_rejected_readings_apart(bare, written):
    fuse(bare, "rear_height", FIX, bad=(10, 12))
    fuse(bare, "static_port", PRESSURE)
    fuse(bare, "vio", Pose(0.0, (0.0, 0.0, 3.0)), size=3)
    drawn = figures(written(bare))["Height"]
    assert drawn["rear_height, rejected"]["x"] == pytest.approx(np.arange(10, 11.9, 0.2))
    assert len(drawn["rear_height (height of the fixes)"]["x"]) == 290
    for name in ("static_port (barometer), shifted", "vio (position), shifted"):
        assert drawn[name]["y"][0] == pytest.approx(drawn["estimate"]["y"][0], abs=1)


def test_axes_are_named_by_what_was_measured(bare, written):
    fuse(bare, "tracks", Twist(0.0, (1.0, np.nan, 0.0)), size=2)
    drawn = figures(written(bare))["tracks (velocity from odometry): innovations and weights"]
    assert drawn.keys() == {"forward", "up", "weight"}


def test_charts_with_nothing_to_show_are_left_out(bare, written):
    bare.signals["rear.loss"].add(1001.0, 0.0)
    drawn = figures(written(bare))
    assert all(drawn.values())
    assert "Velocity east" in drawn
    assert not drawn.keys() & {"Roll", "Accelerometer", "Share of samples lost"}


def test_a_run_with_no_link_to_the_earth_is_drawn_in_the_map_frame(bare, written):
    bare.track.rows()[:, 3:], bare.height = np.nan, Series()
    drawn = figures(written(bare))
    assert drawn["From above"]["estimate"]["x"] == pytest.approx(bare.track.rows()[:, 1], abs=1e-3)
    assert drawn["Height"]["estimate"]["y"] == pytest.approx(bare.up.rows()[:, 1], abs=1e-3)


def test_vibration_and_clipping_are_measured_and_found(bare, written):
    t = np.arange(0, 60, 0.01)
    force = np.random.default_rng(0).normal(size=(len(t), 3)) * np.where((t > 20) & (t < 40), 4, 0.1)[:, None]
    rate = np.clip(np.sin(t) * np.where(t > 45, 3, 1), -2, 2)
    samples = [Imu(1000 + t[k], tuple(force[k]), (0.0, 0.0, rate[k])) for k in range(len(t))]
    list(bare.tap((sample.t, sample) for sample in samples))
    path = written(bare)
    drawn, text = figures(path), verdict(path)[1]
    assert np.median(drawn["Vibration"]["vibration"]["y"][42:78]) == pytest.approx(4 * np.sqrt(3), rel=0.05)
    assert "imu | 20 to 40 s | It vibrated heavily, by about 7 m/s²" in text
    assert min(drawn["Gyro"]["clipped"]["x"]) > 45
    assert "The gyro reached the end of its range" in text
    assert "clipped" not in drawn["Accelerometer"]


def test_readings_that_were_passed_over_are_counted(written):
    run = simulate("car", 20, sensors=("gnss", "baro"), rates={"baro": 50})
    header, *rows = table(written(record(run)[0]), "Sensors")
    counts = dict(zip(header, next(row for row in rows if row[0].startswith("baro")), strict=True))
    assert int(counts["received"]) == pytest.approx(1000, abs=2)
    assert int(counts["passed over"]) == int(counts["received"]) - int(counts["used"]) > 700


@pytest.mark.parametrize(
    ("source", "name"),
    [
        ("vehicle_global_position", "other estimator"),
        ("/odometry/filtered", "other estimator"),
        ("vehicle_global_position_groundtruth", "reference"),
        ("ekf_trials/rtk.csv", "reference"),
    ],
)
def test_another_estimator_is_not_called_the_truth(bare, written, source, name):
    truth = simulate("car", 60, start=1000).truth
    text = verdict(written(bare, truth, truth, truth_name=source))[1]
    assert f"from the {name} (RMS)" in text
    assert "the truth" not in text


def test_a_wrong_height_spoils_the_verdict_though_the_track_is_right(bare, written):
    truth = simulate("car", 60, start=1000).truth
    dive = 45.0 * (np.abs(truth["t"] - 1030) < 10)
    level, text = verdict(written(bare, truth | {"alt": truth["alt"] - dive, "sd_u": 1 + 0 * dive}, truth))
    assert level == "bad"
    assert "20 to 40 s | The height is up to 45.0 m below" in text


def test_a_run_with_no_estimate_says_so(tmp_path):
    write_report(tmp_path / "r.html", Recorder())
    assert "no estimate" in verdict(tmp_path / "r.html")[1]


def test_an_hour_of_every_sensor_stays_under_10_mb_and_keeps_its_spike(tmp_path):
    recorder, _ = record(simulate("car", 2))
    rng, hour = np.random.default_rng(0), np.arange(0, 3600, 0.2)
    sizes = {"gnss": 2, "gnss_height": 1, "gnss_velocity": 3, "baro": 1, "range": 1, "odom": 3, "source": 3}
    for sensor, size in sizes.items():
        for t, residual in zip(hour.tolist(), rng.normal(size=(len(hour), size)).tolist(), strict=True):
            recorder(Fusion(t, sensor, USED, residual, (1.0,) * size, 1.0, 0.0, abs(residual[0]) % 1))
    recorder(Fusion(1234.5, "baro", USED, (777.125,), (1.0,)))
    filled = [recorder.signals[f"signal{k}"] for k in range(20)]
    filled += [
        recorder.height,
        recorder.sd_height,
        recorder.sd_horizontal,
        recorder.track,
        recorder.parts["gnss"].fixes[USED],
        *recorder.states.values(),
        *recorder.imus[""].axes,
        *(part.heights[USED] for part in list(recorder.parts.values())[:3]),
    ]
    for series in filled:
        series.extend(np.column_stack([hour, rng.random((len(hour), series.rows().shape[1] - 1))]))
    truth = simulate("car", 3600, truth_rate=5).truth
    write_report(tmp_path / "r.html", recorder, "", truth | {"alt": truth["alt"] + rng.random(18001)}, truth)
    assert (tmp_path / "r.html").stat().st_size < 10e6
    assert ",777.125" in (tmp_path / "r.html").read_text()


def test_a_series_stays_small_and_keeps_both_extremes_even_when_time_jumps():
    series, values = Series(slots=100), np.random.default_rng(0).normal(size=100_000)
    values[[123, 76_543]] = 50, -60
    for k, value in enumerate(values.tolist()):
        series.add(k / 50 + 1e9 * (k > 50_000), value)
    rows = series.rows()
    assert 80 < len(rows) <= 200
    assert (rows[:, 1].max(), rows[:, 1].min()) == (50, -60)
    assert np.all(np.diff(rows[:, 0]) > 0)


@pytest.mark.parametrize(
    ("message", "sensor", "text"),
    [
        ("gnss stamps are late: set gnss.delay", "", "gnss stamps are late."),
        ("rear sends NaN: check its driver", "rear", "rear sends NaN."),
        ("time jumped back: set no clock", "", "Time jumped back."),
    ],
)
def test_a_sensor_keeps_its_name_at_the_start_of_a_finding(message, sensor, text):
    assert from_message("bad", message, sensor).text == text
