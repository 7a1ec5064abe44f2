import csv
from dataclasses import replace

import numpy as np
import pytest
from filterpy import kalman as filterpy

from robust_estimation.cli.main import main
from robust_estimation.evaluation.papers import plots, runner, tables, wang, wang_recording
from robust_estimation.evaluation.papers.experiment import Case, Experiment, Target, judge, stack


def findings(folder):
    with (folder / "findings.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.slow
def test_prints_the_figures_and_draws_the_plot(tmp_path, capsys):
    assert main(["reproduce", "wang/imm", "--out", str(tmp_path), "--jobs", "1"]) == 0
    assert "52.87 ± 0.22" in capsys.readouterr().out
    assert [row["verdict"][:2] for row in findings(tmp_path)] == ["ok"] * 6
    assert (tmp_path / "wang_imm.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_exits_1_when_a_figure_is_outside_tolerance(tmp_path, capsys, monkeypatch):
    imm = wang.EXPERIMENTS[0]
    cases = [replace(case, runs=3, targets=[Target("RMSE", "10.0 0.1")]) for case in imm.cases[:2]]
    monkeypatch.setattr(wang, "EXPERIMENTS", [replace(imm, cases=cases, paper_runs=4)])
    assert main(["reproduce", "wang", "--full", "--out", str(tmp_path), "--jobs", "1"]) == 1
    assert "0 of 2 judged figures" in capsys.readouterr().out
    assert [(row["verdict"][:7], row["runs"]) for row in findings(tmp_path)] == [("OUTSIDE", "4")] * 2


@pytest.mark.parametrize(
    "value, headline, failed",
    [(10.29, True, False), (10.32, True, True), (10.39, False, False), (np.nan, False, True)],
)
def test_the_tolerance_is_three_standard_errors_for_a_headline_and_four_otherwise(value, headline, failed):
    runs = value + np.tile([-9.0, 9.0], 50)  # our own scatter counts for nothing
    target = Target("RMSE", "10.000 0.0707", headline=headline)  # so two such means differ by 0.1
    case = Case("filter", "", None, 100, [target])
    (finding,) = judge(Experiment("", "", "", 100, 100, [case]), {"filter": {"RMSE": runs}})
    assert finding.failed == failed


@pytest.mark.slow
@pytest.mark.parametrize("key", ["cao/reactor", "papez/source_quality", "shan/sensors"])
def test_every_case_of_an_experiment_can_be_judged_and_drawn(key, tmp_path):
    experiment = runner.select(key)[key]
    results = {case.name: stack([case.trial(0), case.trial(1)]) for case in experiment.cases}
    found = judge(experiment, results)
    assert len(results) == len(experiment.cases) and all(np.isfinite(each.value) for each in found)
    assert all(case.name in tables.describe(key, experiment, found) for case in experiment.cases)
    plots.save_plot(tmp_path / "plot.png", experiment, results, found)


@pytest.fixture
def recording(tmp_path):
    t, rng = 0.1 * np.arange(80), np.random.default_rng(0)
    table = np.column_stack([6 * np.sin(t) + 0.5, rng.normal(size=80), 6 * np.sin(t), 6 * np.cos(t)])
    header = "gps_east_m,synthetic_noise_m,ref_east_m,ref_east_mps"
    np.savetxt(tmp_path / "track.csv", table, delimiter=",", header=header, comments="")
    return tmp_path / "track.csv", table


def filterpy_error(table, q, r, probabilities, start):
    bank, push = [filterpy.KalmanFilter(2, 1) for _ in range(3)], np.array([[0.005], [0.1]])
    for peer, acceleration in zip(bank, (0, 10, -10), strict=True):
        peer.x, peer.P, peer.F = np.array(start, dtype=float), 1e4 * np.eye(2), np.array([[1, 0.1], [0, 1]])
        peer.B, peer.Q, peer.H, peer.R = acceleration * push, q * push @ push.T, np.eye(1, 2), r * np.eye(1)
    imm, total = (
        filterpy.IMMEstimator(bank, np.array(probabilities), np.full((3, 3), 0.1) + 0.7 * np.eye(3)),
        0,
    )
    for row in table:
        imm.predict(np.ones(1))
        imm.update(row[0] + row[1])
        total += np.sum((imm.x - row[2:]) ** 2)
    return np.sqrt(total / len(table))


def test_wangs_car_set_up_runs_on_a_users_file(recording, tmp_path, capsys):
    path, table = recording
    assert (
        main(["reproduce", "wang", "--csv", str(path), "--setup", "car", "--out", str(tmp_path / "out")]) == 0
    )
    assert (
        f"{filterpy_error(table, 0.01, 1, [0.8, 0.1, 0.1], [2.998219, 1.594849]):.4f}"
        in capsys.readouterr().out
    )
    assert (tmp_path / "out" / "wang_car.png").exists()


@pytest.mark.slow
def test_the_search_does_at_least_as_well_as_the_papers_powers(recording, tmp_path, capsys):
    words = ["--csv", str(recording[0]), "--setup", "drone", "--start", "0", "6", "--search"]
    assert (
        main(["reproduce", "wang", *words, "--measurement", "gps_east_m", "--out", str(tmp_path / "out")])
        == 0
    )
    plain, papers, best = (float(line.split()[-3]) for line in capsys.readouterr().out.splitlines()[1:])
    assert best <= min(plain, papers)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_spreadsheets_file_reads_as_the_plain_one(recording, encoding):
    path, table = recording
    path.write_text(path.read_text().upper().replace(",", ";").replace(".", ","), encoding=encoding)
    read = wang_recording.read_recording(path, None, ("ref_east_m", "ref_east_mps"), print)
    assert (read.measurements == table[:, 0] + table[:, 1]).all() and (read.reference == table[:, 2:]).all()


@pytest.mark.parametrize(
    "words, text, cause",
    [
        ("kalman", "", "choose from cao, wang"),
        ("cao/other", "", "choose from cao/wiener"),
        ("--jobs 0", "", "--jobs"),
        ("wang --search", "", "add --csv"),
        ("wang --csv FILE", "", "--setup"),
        ("wang --csv FILE --setup car", "", "no rows"),
        ("wang --csv FILE --setup car", "a,b\n1,2\n", "--reference from a b"),
        (
            "wang --csv FILE --setup car --measurement a --reference a b",
            "a,b\n1,2\n3\n",
            "line 3 has 1 cells",
        ),
        ("wang --csv FILE --setup car --measurement a --reference a b", "a,b\n1,x\n", "line 2: b is 'x'"),
    ],
)
def test_bad_input_is_refused_with_its_cause(words, text, cause, tmp_path, capsys):
    (tmp_path / "in.csv").write_text(text)
    arguments = [str(tmp_path / "in.csv") if word == "FILE" else word for word in words.split()]
    assert main(["reproduce", *arguments, "--out", str(tmp_path / "out")]) == 2
    assert cause in capsys.readouterr().err
