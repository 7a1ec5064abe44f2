import html
import re
import shutil

import numpy as np
import pytest

from robust_estimation.configuration import load_settings
from robust_estimation.evaluation.probe import probe
from robust_estimation.evaluation.report import Recorder, write_report
from robust_estimation.evaluation.report.series import Series
from robust_estimation.evaluation.simulation import simulate
from robust_estimation.evaluation.tracks import track_of_estimates
from robust_estimation.logs.playback import play
from robust_estimation.navigation.estimator import Estimator
from robust_estimation.navigation.output.status import USED, Fusion

NAME = "</script><script>window.ran = true</script><img src=x onerror='window.ran = true'>"
QUIET = "gpu quic background-networking component-update sync"


def record(run, *overrides):
    recorder = Recorder()
    estimator = Estimator(load_settings("car", ["output.rate:=10", *overrides]), recorder)
    return recorder, track_of_estimates(recorder.watch(play(run.records(), estimator), estimator))


def verdict(path):
    level, text = re.search(r'<div id="verdict" class="(\w+)">(.*?)</div>', path.read_text()).groups()
    return level, html.unescape(text)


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
    titles = {"From above", "Horizontal", "gnss: innovations and weights", "accel_bias", "gyro_bias"}
    assert titles < set(page.locator("h3").all_inner_texts())
    assert page.locator(".chart:has(.scatterlayer .trace)").count() == page.locator(".chart").count()


def test_names_stay_text(page):
    assert page.locator("h1").inner_text() == page.title() == NAME
    assert NAME in page.locator(".legendtext").all_text_contents()
    assert page.evaluate("window.ran") is None


def test_the_track_has_raw_rejected_and_true_positions_and_opens_on_the_estimate(page):
    drawn = traces(page, "From above")
    assert drawn.keys() == {"truth", "fixes", "rejected fixes", "estimate"}
    assert np.sum(np.hypot(drawn["rejected fixes"]["x"], drawn["rejected fixes"]["y"]) > 4000) == 5
    assert np.ptp(chart(page, "From above").evaluate("chart => chart.layout.yaxis.range")) < 1500


def test_the_outage_shows_as_a_gap(page, report):
    assert "gnss fell silent once, for 8 s" in verdict(report)[1]
    assert traces(page, "Gaps and unused readings")["silent"]["x"][:2] == pytest.approx([19.6, 27.8], abs=0.4)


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
    other = chart(page, "gyro_bias").element_handle()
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
    assert (level, "gnss strays further" in text) == ("doubtful", True)
    assert f"drifted {blind.drift_median:.2f} m" in text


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
        recorder.fixes[USED],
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
