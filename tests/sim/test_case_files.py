"""Loading, changing, identifying and saving cases; and one clear message for a wrong one."""

import pickle
import random
import re
import runpy
import tomllib
from pathlib import Path

import numpy as np
import pytest

from mimpc import Case, InputError, load_case, simulate
from mimpc.sim import _schema, shipped_cases
from tests.sim.stand_ins import leg

ROOT = Path(__file__).parents[2]
MANUAL = (ROOT / "docs/case-files.md").read_text("utf-8")


def text_of(name):
    return (ROOT / "sims" / f"{name}.toml").read_text("utf-8")


@pytest.mark.parametrize("name", shipped_cases())
def test_a_saved_case_is_the_same_case_anywhere(name, tmp_path):
    case = load_case(name)
    first = case.save(tmp_path / "one" / "copy.toml")[0]
    assert first.read_text("utf-8") == text_of(name)
    second = load_case(first).with_values({"controller.solver.max_nodes": 50}).save(tmp_path / "two.toml")[0]
    assert load_case(second).with_values({"controller.solver": None}).fingerprint() == case.fingerprint()
    assert second.read_text("utf-8").count("#") == text_of(name).count("#")


def test_a_case_from_python_can_be_saved(tmp_path):
    case = leg(plant__A=np.array([[-40.0]]))
    assert load_case(case.save(tmp_path / "leg.toml")[0]).fingerprint() == case.fingerprint()


def test_saving_spares_a_users_file_of_the_same_name(tmp_path):
    (tmp_path / "vehicle_demand.csv").write_text("0,1\n")
    files = load_case("vehicle").save(tmp_path / "car.toml")
    assert [file.name for file in files] == ["car.toml", "vehicle_demand_2.csv"]
    assert (tmp_path / "vehicle_demand.csv").read_text() == "0,1\n"


def test_the_fingerprint_covers_data_files_and_a_copy_needs_none(tmp_path):
    toml, data = load_case("vehicle").save(tmp_path / "car.toml")
    before = load_case(toml)
    data.write_text(data.read_text().replace("0,0.05", "0,0.06", 1))
    assert load_case(toml).fingerprint() != before.fingerprint()
    data.unlink()
    copy = pickle.loads(pickle.dumps(before))
    assert copy.with_values({"description": "other words"}).fingerprint() == before.fingerprint()
    assert copy.with_values({"controller.horizon": 3}).fingerprint() != before.fingerprint()


def test_values_are_read_and_changed_by_dotted_key():
    case = load_case("grid_l")
    changed = case.with_values({"events[1].time": "0.19 s", "simulation.duration": 0.1, "limits": None})
    assert (changed.get("events.1.time"), changed.steps, changed.get("limits")) == (0.19, 1000, {})
    assert (case.get("events[1].time"), case.steps, case.get("plant.filter_inductance")) == (0.18, 3000, 3e-3)
    assert (case.get("controller.discount"), case.get("controller.solver.max_nodes")) == (1, None)


@pytest.mark.parametrize(("horizon", "weight"), [(1, 1), (2, 4), (4, 16), (8, 32), (16, 64), (32, 128)])
def test_switching_weights_by_horizon_are_joined_by_power_laws(horizon, weight):
    case = leg(controller__switching_weight={"1": 1, "4": 16, "16": 64}, controller__horizon=horizon)
    assert case.switching_weight == pytest.approx(weight)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("npc_drive", "horizon =", "horizn =", "controller.horizn: unknown key. Did you mean 'horizon'?"),
        ("npc_drive", "[controller]", "[controler]", "controler: unknown key. Did you mean 'controller'?"),
        ("npc_drive", "pole_pairs = 5", "", "plant.pole_pairs: this key is required"),
        (
            "npc_drive",
            "horizon = 10",
            "horizon = 2.5",
            "controller.horizon: expected a whole number, found 2.5",
        ),
        (
            "npc_drive",
            "horizon = 10",
            "horizon = 100000",
            "controller.horizon: expected less than or equal to 200",
        ),
        (
            "npc_drive",
            "periods = 20",
            "periods = 1e9",
            "simulation.periods: expected at most 10,000,000 steps",
        ),
        ("npc_drive", '"25 us"', "25", "controller.sample_time: expected at most a quarter of a period"),
        ("npc_drive", '"25 us"', "25 us", "put a value with a unit in quotes"),
        ("npc_drive", "0.809", "0,809", "write a decimal point"),
        ("npc_drive", "0.809", ".809", "digits on both sides"),
        ("npc_drive", '"3300 V"', '"3300 Vrms"', "ratings are RMS"),
        ("vehicle", "[[0, -4, 0]]", "[0 -4 0]", "write a matrix by rows"),
        ("vehicle", "[[0, -4, 0]]", "[[0, -8/2, 0]]", "TOML has no arithmetic"),
        ("vehicle", "{ min = 0, max = 40 }", "40", "limits.energy: expected a table (its keys are min, max,"),
        ("vehicle", 'sample_time = "4 s"', "", 'plant.sample_time: this key is required with time = "disc'),
        ("vehicle", 'time = "discrete"', 'time = "continuous"', "it belongs in [controller]"),
        (
            "npc_drive",
            '"356 A"',
            '"356 V"',
            'plant.rated_current: expected a number, or text such as "2.5 A"',
        ),
        (
            "npc_drive",
            "\ntorque = 1.0",
            "\ntorque = 26200",
            "reference.torque: a bare number is per unit here",
        ),
        ("npc_drive", "\ntorque =", "\ntork =", "reference.tork: unknown name. Did you mean 'torque'?"),
        (
            "npc_drive",
            '"induction_drive"',
            '"Induction"',
            "plant.type: unknown plant 'Induction'. Did you mean",
        ),
        (
            "npc_drive",
            "version = 1",
            "version = 2\nnovel = 1",
            "version: expected the number 1, found 2; upgrade",
        ),
        ("npc_drive", "version = 1", "", "version: this key is required"),
        (
            "npc_drive",
            "# solver = { max_nodes",
            "solver = { max_node",
            "controller.solver: unknown setting 'max_node'",
        ),
        ("npc_drive", '"0 us"', '"2 ms"', "simulation.dead_time: expected less than a sample"),
        (
            "npc_drive",
            "noise = 0.0",
            "noise = [1, 2]",
            "simulation.noise: the noise, one value per measurement, must",
        ),
        ("buck", '= "100 uH"', "= 1e-300", "plant.inductance: expected a size between"),
        (
            "buck",
            "[0, 1]",
            "[0, 1, 2]",
            "controller.output_weight: expected one number, or one for each of current,",
        ),
        ("buck", '{ max = "3.5 A"', '{ min = 4, max = "3.5 A"', "limits.current: expected min below max"),
        ("buck", '{ load_resistance = "1.8', '{ load = "1.8', "events[0].plant.load: unknown key"),
        ("vehicle", "[[0, -4, 0]]", "[[0, -4]]", "plant.B: expected shape (1, 3), states by inputs"),
        (
            "vehicle",
            "levels = [0, 1]",
            "levels = [0, 0]",
            "plant.inputs.engine_on.levels: expected different",
        ),
        (
            "vehicle",
            "horizon = 12",
            "horizon = 12\nsample_time = 1",
            "controller.sample_time: expected the plant's 4 s",
        ),
        (
            "vehicle",
            "demand = -1",
            "demnd = -1",
            "controller.constraints[0].terms.demnd: unknown signal. Did you",
        ),
        ("vehicle", "vehicle_demand.csv", "gone.csv", "gone.csv: no such file"),
        (
            "npc_drive_tail",
            "[reference]",
            "[limits]\ncurrent.max = 2\n[reference]",
            "limits: expected none together",
        ),
        ("pwa", "horizon = 4", "horizon = 4\nx = " + "[" * 5000, "nested too deeply"),
    ],
    ids=lambda value: value[:24],
)
def test_a_wrong_file_gets_one_message_with_the_file_and_the_key(name, old, new, message, tmp_path):
    path = load_case(name).save(tmp_path / "mine.toml")[0]
    assert old in text_of(name)
    path.write_text(text_of(name).replace(old, new, 1), "utf-8")
    with pytest.raises(InputError) as error:
        load_case(path)
    assert str(error.value).startswith(str(path))
    assert message in str(error.value)
    assert "\n" not in str(error.value)


def test_limits_that_cross_later_are_refused_before_the_run():
    limit = {"min": 0, "max": {"times": [0, 0.01], "values": [20, -1]}}
    with pytest.raises(
        InputError, match=r"leg: limits\.current: expected min below max, but they cross at 0\.01 s"
    ):
        simulate(leg(limits__current=limit))


def test_a_misspelt_case_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'npc_drive'"):
        load_case("npc-drive")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_case_as_windows_saves_it(encoding, tmp_path):
    text = text_of("buck").replace(" uH", " \u00b5H").replace("\n", "\r\n").replace(" = ", "\t=\t")
    (tmp_path / "BUCK.TOML").write_bytes(text.encode(encoding))
    assert load_case(tmp_path / "BUCK.TOML").plant == load_case("buck").plant


def dotted_keys(node, prefix=""):
    for key, value in (
        node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ()
    ):
        yield f"{prefix}{key}"
        yield from dotted_keys(value, f"{prefix}{key}.")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", shipped_cases())
def test_any_value_under_any_key_is_taken_or_refused_by_name(name):
    case, rng = load_case(name), random.Random(name)
    keys = list(dotted_keys(tomllib.loads(text_of(name))))
    values = [
        None,
        0,
        -1,
        2,
        1e-300,
        1e300,
        10**30,
        np.nan,
        "",
        "1e9999 V",
        True,
        [],
        [[1, 2], [3]],
        {},
        {"file": 3},
    ]
    for _ in range(150):
        try:
            case.with_values({rng.choice(keys): rng.choice(values)}).fingerprint()
        except InputError as error:
            message = str(error)
        else:
            continue
        assert re.match(rf"{name}: [\w.\[\]]+: ", message)


def test_the_manual_names_every_key_and_plant():
    tables = [
        value
        for value in vars(_schema).values()
        if isinstance(value, type) and value.__name__.endswith("Table")
    ]
    keys = {key for table in [*tables, *_schema.PLANT_TYPES.values()] for key in table.model_fields}
    words = set(re.findall(r"\w+", " ".join(re.findall(r"`+([^`]+)`+", MANUAL))))
    assert (keys | {*_schema.PLANT_TYPES, *shipped_cases()}) - words - {"P", "q", "r"} == set()


def test_the_cases_in_the_manual_track():
    tables = [tomllib.loads(text) for text in re.findall(r"```toml\n(version.*?)```", MANUAL, re.DOTALL)]
    assert len(tables) == 2
    for table in tables:
        assert simulate(Case(table)).metrics.thd_percent < 5


def test_the_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples/simulate_case.py"))
    thd, peak = re.search(r"THD: (\S+) .*\npeak current: (\d+)", capsys.readouterr().out).groups()
    assert float(thd) < 4
    assert int(peak) == pytest.approx(1.2 * 72 * np.sqrt(2), rel=0.06)
    assert (tmp_path / "out/inverter_figure.png").is_file()
