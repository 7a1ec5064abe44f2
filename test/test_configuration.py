import pytest
import yaml

from robust_estimation.configuration import (
    PRESETS,
    dump_settings,
    load_settings,
    preset_path,
    read_parameters,
)
from robust_estimation.errors import InputError
from robust_estimation.navigation.settings import Settings

TOP = "/**:\n  ros__parameters:\n"
CLEAN = TOP + "    filter: ekf  # plain\n    output:\n      rate: 20.0\n      tf: false\n"
EXPECTED = Settings({"filter": "ekf", "output.rate": 20.0, "output.tf": False})


@pytest.fixture
def load(tmp_path):
    def load_text(content, *overrides, **where):
        (tmp_path / "p.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_settings(tmp_path / "p.yaml", overrides, **where)

    return load_text


def section(name, rate):
    return f"{name}:\n  ros__parameters:\n    output.rate: {rate}\n"


SAME = {
    "clean": CLEAN,
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le")},
    "windows code page": CLEAN.replace("plain", "café").encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "1 for 1.0": CLEAN.replace("20.0", "20"),
    "exponent with no point": CLEAN.replace("20.0", "2e1"),
    "quoted number": CLEAN.replace("20.0", "'20'"),
    "no for false": CLEAN.replace("false", "No"),
    "capitals": CLEAN.upper(),
    "dotted": TOP + "    {filter: ekf, output.rate: 20, output.tf: false}",
    "heading twice": CLEAN.replace("      tf", "    output:\n      tf"),
    "empty heading": CLEAN + "    gnss:\n      # delay: 0.2\n",
    "every node's own": CLEAN
    + "    use_sim_time: true\n    qos_overrides:\n      /tf: {publisher: {depth: 5}}\n",
    "by name": CLEAN.replace("/**", "estimator"),
    "in a namespace": CLEAN.replace("/**", "/rover/estimator"),
    "in any namespace": CLEAN.replace("/**", "/**/estimator"),
    "beside other nodes": "driver:\n  ros__parameters: {port: 7}\n" + section("source", 5) + CLEAN,
    "anchors": "x:\n  ros__parameters: &a {rate: 20, tf: no}\n"
    + TOP
    + "    filter: ekf\n    output: {<<: *a}",
}


@pytest.mark.parametrize("name", SAME)
def test_gives_the_clean_file_s_result(load, name):
    assert load(SAME[name]) == EXPECTED


REFUSED = {
    CLEAN.replace("rate", "rte"): "nearest name is output.rate",
    CLEAN.replace("filter", "fliter"): "nearest name is filter; if it is another node's, move it",
    CLEAN.replace("output", "outptu"): "nearest name is output.rate",
    CLEAN + "    gnss_delay: 0.2\n": "nearest name is gnss.delay",
    CLEAN + "    gnss.latency: 0.2\n": "there is no parameter 'gnss.latency'",
    CLEAN + "    use_sim_tme: true\n": "there is no parameter 'use_sim_tme'",
    CLEAN.replace("/**", "estimator") + "    robot_radius: 0.3\n": "there is no parameter 'robot_radius'",
    TOP + "    robot_radius: 0.3\n" + section("source_", 5): "/source_ does not match",
    CLEAN.replace("20.0", "0"): "output.rate cannot be '0': give a number from",
    CLEAN.replace("20.0", "20,5"): "output.rate cannot be '20,5'",
    CLEAN.replace("20.0", ".nan"): "output.rate cannot be",
    CLEAN.replace("20.0", ""): "output.rate cannot be ''",
    CLEAN.replace("/**", "ekf_filter_node"): "/ekf_filter_node does not match the node /estimator",
    TOP + "    use_sim_time: true\n" + section("ekf_node", 5): "/ekf_node does not match",
    CLEAN + section("estimater", 5): "/estimater does not match",
    section("/a/estimator", 5) + section("/b/estimator", 6): "sections for /a/estimator, /b/estimator",
    CLEAN.replace("__", "_"): "two underscores",
    CLEAN + "  gnss.delay: 0.2\n": "indent it",
    CLEAN + "gnss:\n  delay: 0.2\n": "gnss is for no node",
    CLEAN + "    filter: robust_ekf\n": "filter is set twice",
    CLEAN + "    output.rate: 5\n": "output.rate is set twice",
    CLEAN + "---\n" + CLEAN: "several YAML documents",
    CLEAN.replace("    filter", "\tfilter"): "line 3.*not tabs",
    "a: &a [*a]": "refers to nothing",
    CLEAN + section("my_filter", 5): "/my_filter does not match",
    'a: "\\UFFFFFFFF"': "no character",
    "": "has no parameters",
    "\0\1\2 binary": "not readable text",
}


@pytest.mark.parametrize("content", REFUSED, ids=REFUSED.values())
def test_never_falls_back_on_the_defaults_in_silence(load, content):
    with pytest.raises(InputError, match=f"p.yaml.*{REFUSED[content]}"):
        load(content)


def test_other_nodes_parameters_in_a_shared_section_are_named_and_left_out(load, caplog):
    theirs = "    robot_radius: 0.3\n    odom_topic: wheels\n    costmap: {plugins: [a, b]}\n"
    assert load(CLEAN + theirs) == EXPECTED
    (warning,) = caplog.messages
    assert "p.yaml: ignoring 'robot_radius', 'odom_topic', 'costmap.plugins', which estimator" in warning


def test_a_node_takes_the_sections_for_its_own_namespace(load):
    content = section("/**", 1) + section("/a/estimator", 2) + section("/*/source", 3)
    rates = [
        load(content, node=node, namespace=namespace)["output.rate"]
        for node, namespace in (("estimator", "/a"), ("estimator", "/b"), ("source", "/a"), ("source", "/"))
    ]
    assert rates == [2, 1, 3, 1]


def test_overrides_come_last_and_are_read_by_the_parameter_s_type(load):
    overrides = ("output.rate:=5", "gnss.delay:=1e-3", "datum:=[48, 11.5, 5e2]", "frames.map:=010")
    settings = load(CLEAN, *overrides, "frames.odom:='no'", "use_sim_time:=true")
    names = ("output.rate", "gnss.delay", "datum", "frames.map", "frames.odom")
    assert [settings[name] for name in names] == [5.0, 0.001, (48.0, 11.5, 500.0), "010", "no"]


@pytest.mark.parametrize(
    ("config", "override", "cause"),
    [
        (None, "gnss.delay=0.2", "write name:=value"),
        (None, "gnss.dely:=0.2", "nearest name is gnss.delay"),
        (None, "datum:=[1, 2]", "a list of 3 numbers"),
        ("cart", "seed:=1", "no file and no preset"),
    ],
)
def test_refuses_a_bad_flag(config, override, cause):
    with pytest.raises(InputError, match=cause):
        load_settings(config, [override])


def test_dumped_settings_load_again_and_keep_their_types_in_any_yaml_reader(load):
    settings = Settings({"gnss.delay": 1e-7, "frames.map": "no", "frames.odom": 'é: "#', "datum": (1, 2, 3)})
    assert load(dump_settings(settings)) == settings
    plain = yaml.safe_load(dump_settings(settings))["/**"]["ros__parameters"]
    assert repr(plain) == repr(
        {k: list(v or [""]) if isinstance(v, tuple) else v for k, v in settings.items()}
    )


@pytest.mark.parametrize("name", PRESETS)
def test_a_preset_is_a_file_that_loads(name):
    if not preset_path(name).exists():
        pytest.skip(f"config/{name}.yaml is not in this checkout")
    assert load_settings(name) == Settings(read_parameters(preset_path(name)))


REAR = TOP + "    sensors: [rear]\n    rear: {kind: gnss, delay: 2e-1, lever_arm: [-1, 0, 0]}\n"
WITH_REAR = Settings(
    {"sensors": ["rear"], "rear.kind": "gnss", "rear.delay": 0.2, "rear.lever_arm": (-1, 0, 0)}
)


def test_a_named_sensor_comes_from_a_file_or_flags_in_any_order_and_is_dumped(load):
    flags = ["rear.lever_arm:=[-1, 0, 0]", "rear.delay:=0.2", "rear.kind:=gnss", "sensors:=['rear']"]
    assert load(REAR) == load_settings(None, flags) == load(dump_settings(WITH_REAR)) == WITH_REAR
    assert load(REAR.replace("sensors: [rear]", "sensors:"), "sensors:=rear") == WITH_REAR
    assert load(REAR, "rear.enabled:=off")["rear.enabled"] is False


def test_a_later_list_drops_a_sensor_with_its_parameters(load):
    assert load(REAR, "sensors:=[]") == Settings()


def test_a_sensor_named_for_its_kind_needs_no_more(load):
    assert load(TOP + "    sensors: [mag]\n    mag:\n      # delay: 0.1\n").kinds["mag"] == "mag"


SENSORS_REFUSED = {
    REAR.replace("gnss", "gps"): "rear is of the unknown kind 'gps': set rear.kind to one of",
    REAR.replace("[rear]", "[rear, Rear]"): "holds rear twice",
    REAR.replace("rear", "output"): "output, which is already a group of parameters",
    REAR.replace("[rear]", str([f"s{i}" for i in range(33)])): "33 sensors, and the most is 32",
    REAR.replace("[rear]", "[]"): "must be listed in the parameter sensors",
    REAR.replace("[rear]", "rear"): "give a list of names",
    REAR.replace("delay", "dely"): "nearest name is rear.delay",
    REAR.replace("2e-1", "9"): "rear.delay cannot be '9'",
}


@pytest.mark.parametrize("content", SENSORS_REFUSED, ids=SENSORS_REFUSED.values())
def test_refuses_a_bad_list_of_sensors_with_the_cause(load, content):
    with pytest.raises(InputError, match=f"p.yaml.*{SENSORS_REFUSED[content]}"):
        load(content)


def test_the_later_of_two_names_for_patience_prevails(load):
    settings = load(TOP + "    integrity.patience: 7\n", "robust_ekf.patience:=9")
    assert settings["integrity.patience"] == settings["robust_ekf.patience"] == 9
