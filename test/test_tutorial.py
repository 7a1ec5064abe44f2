"""Runs the commands of docs/tutorial.md, other than those of ROS. No digits are compared."""

import re
import shlex
from pathlib import Path

from robust_estimation import load_settings
from robust_estimation.cli.main import main

PAGE = (Path(__file__).resolve().parents[1] / "docs/tutorial.md").read_text(encoding="utf-8")
COMMANDS = [shlex.split(line) for line in re.findall(r"^robust-estimation (.*)", PAGE, re.MULTILINE)]
# These follow the page's own flags. Its whole search would take most of a minute.
SHORTER = {"simulate": ["--duration", "60"], "tune": ["--trials", "1"]}


def test_the_commands_lead_from_a_bag_to_the_file_that_is_launched(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    statuses, printed = {}, {}
    for name, *words in COMMANDS:
        statuses[name] = main([name, *words, *SHORTER.get(name, [])])
        printed[name] = capsys.readouterr().out

    assert statuses == {"simulate": 0, "check": 1, "replay": 0, "tune": 0}
    assert "set gnss.delay" in printed["check"]
    assert "gnss jumps" in printed["check"]
    assert re.search(r"/gps/fix .* rejected", printed["replay"])
    for path in re.findall(r"`(result/\S+)`", PAGE):
        assert Path(path).is_file()
    assert load_settings(re.search(r"ros2 launch .* config:=(\S+)", PAGE)[1])["motion.no_slip"]
