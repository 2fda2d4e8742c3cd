import contextlib
import gzip
import random
import warnings

import numpy as np
import pytest

from mimpc import InputError, UnsupportedError
from mimpc.planners import pbgs, read_smps
from tests.planners.two_stage_samples import CORE, STOCH, TIME, optimum, write_shop

INDEP = """\
STOCH
INDEP DISCRETE
    B     DEMAND  2   THEN  0.25
    B     DEMAND  6   THEN  0.75
    LATE  COST    4   0.5
    LATE  COST    7   0.5
 UP BND   LOSE    1   THEN  1
ENDATA
"""
BLOCKS = """\
STOCH
BLOCKS DISCRETE
 BL MARKET THEN 0.4
    B     DEMAND  2   RUSH  1
    BUY   DEMAND  0.5
 BL MARKET THEN 0.6
    B     DEMAND  6
 BL SPILL THEN 0.5
    LOSE  RUSH    0
 BL SPILL THEN 0.5
    LOSE  RUSH    2
ENDATA
"""
EXPLICIT = """\
TIME
PERIODS EXPLICIT
 NOW
 THEN
ROWS
 COST NOW
 RUSH THEN
 SPACE NOW
 DEMAND THEN
COLUMNS
 LOSE THEN
 BUY NOW
 LATE THEN
ENDATA
"""


def scenarios(*lines, header="SCENARIOS"):
    return "\n".join(["STOCH", header, *lines, "ENDATA"])


def test_scenarios(tmp_path):
    problem = read_smps(write_shop(tmp_path))
    assert [(s.name, s.probability, s.recourse.l[0]) for s in problem.scenarios] == [
        ("LOW", 0.3, 2),
        ("MID", 0.5, 6),
        ("HIGH", 0.2, 9),
    ]
    assert problem.names == ("BUY",)
    assert optimum(problem) == pytest.approx(15)


def test_independent_entries_multiply(tmp_path):
    problem = read_smps(write_shop(tmp_path, stoch=INDEP))
    found = [(s.probability, s.recourse.l[0], s.recourse.q[0], s.recourse.ub[1]) for s in problem.scenarios]
    assert found == [(0.125, 2, 4, 1), (0.125, 2, 7, 1), (0.375, 6, 4, 1), (0.375, 6, 7, 1)]


def test_a_block_inherits_from_its_first_outcome_and_may_fill_a_zero(tmp_path):
    problem = read_smps(write_shop(tmp_path, stoch=BLOCKS))
    found = [
        (s.probability, s.recourse.l[0], s.recourse.u[1], s.T[0, 0], s.recourse.A[1, 1])
        for s in problem.scenarios
    ]
    assert found == [(0.2, 2, 1, 0.5, 0), (0.2, 2, 1, 0.5, 2), (0.3, 6, 1, 0.5, 0), (0.3, 6, 1, 0.5, 2)]


def test_a_scenario_inherits_from_its_parent_and_not_from_its_neighbour(tmp_path):
    lines = (" SC A 'ROOT' .5 NOW", " B DEMAND 7", " SC C ROOT .25 THEN", " SC D A .25 THEN", " B RUSH 1")
    problem = read_smps(write_shop(tmp_path, stoch=scenarios(*lines)))
    assert [(s.recourse.l[0], s.recourse.u[1]) for s in problem.scenarios] == [(7, 3), (4, 3), (7, 1)]


@pytest.mark.parametrize(("mode", "demand", "cost"), [("REPLACE", 3, 2), ("ADD", 7, 7), ("MULTIPLY", 12, 10)])
def test_modes(tmp_path, mode, demand, cost):
    stoch = scenarios(
        " SC A ROOT 1 THEN", " RHS DEMAND 3", " LATE COST 2", header=f"SCENARIOS DISCRETE {mode}"
    )
    recourse = read_smps(write_shop(tmp_path, stoch=stoch)).scenarios[0].recourse
    assert (recourse.l[0], recourse.q[0]) == (demand, cost)


def test_a_range_moves_with_its_right_hand_side(tmp_path):
    core = CORE.replace("BOUNDS", "RANGES\n R DEMAND 2\nBOUNDS")
    stoch = scenarios(" SC A ROOT .5 THEN", " B DEMAND 7", " SC C ROOT .5 THEN", " R DEMAND 5")
    problem = read_smps(write_shop(tmp_path, core, stoch=stoch))
    assert [(s.recourse.l[0], s.recourse.u[0]) for s in problem.scenarios] == [(7, 9), (4, 9)]


def test_a_random_first_stage_cost_and_constant_count_by_their_means(tmp_path):
    stoch = scenarios(" SC A ROOT .25 THEN", " BUY COST 6", " B COST -8", " SC C ROOT .75 THEN")
    problem = read_smps(write_shop(tmp_path, CORE.replace("RUSH      3", "RUSH 3 COST -4"), stoch=stoch))
    assert problem.evaluate([4]).objective == pytest.approx(4 * 3 + 5)


def test_a_maximisation_is_reported_in_its_own_sense(tmp_path):
    core = CORE.replace("COST      ", "COST      -").replace("ROWS", "OBJSENSE MAX\nROWS")
    problem = read_smps(write_shop(tmp_path, core))
    result = pbgs(problem)
    assert [result.objective, result.bound, result.plan.objective] == pytest.approx([-15] * 3)
    assert result.history[0].bound > -15
    assert problem.evaluate([7]).objective == pytest.approx(-16)


@pytest.mark.parametrize("time", [EXPLICIT, TIME.replace("SPACE", "COST")])
def test_other_forms_of_the_time_file(tmp_path, time):
    assert optimum(read_smps(write_shop(tmp_path, time=time))) == pytest.approx(15)


@pytest.mark.parametrize(("written", "used"), [("0.333333", 0.333333), ("0.33", 1 / 3)])
def test_rounded_probabilities(tmp_path, written, used):
    stoch = scenarios(*(f" SC {name} ROOT {written} THEN" for name in "ACD"), " SC NEVER ROOT 0 THEN")
    assert read_smps(write_shop(tmp_path, stoch=stoch)).probabilities == pytest.approx([used] * 3, abs=1e-12)


def test_files_as_people_save_them(tmp_path):
    (tmp_path / "Shop.COR").write_text(CORE, encoding="utf-16")
    (tmp_path / "SHOP.TIME").write_text(TIME.replace("    ", "\t"), encoding="utf-8-sig", newline="\r\n")
    untidy = "* caf\xe9\n\n" + "\n\n".join(line.strip() for line in STOCH.replace("SC ", "sc ").splitlines())
    (tmp_path / "shop.sto.gz").write_bytes(gzip.compress(untidy.encode("cp1252")))
    for name in ("Shop.COR", "shop.sto.gz"):
        assert optimum(read_smps(tmp_path / name)) == pytest.approx(15)


@pytest.mark.parametrize(
    ("part", "text", "message"),
    [
        ("core", CORE.replace("RUSH      1", "RUSH one"), r"cor, line 13: expected a number"),
        ("core", CORE.replace("ENDATA", "QUADOBJ\n BUY BUY 1\nENDATA"), "quadratic"),
        ("core", CORE.replace("RUSH      1", "SPACE 1"), "line 4: the first-stage row 'SPACE' holds"),
        ("time", TIME.replace("ENDATA", " LOSE RUSH LAST\nENDATA"), "line 5: .* more than two stages"),
        ("time", TIME.replace("    LATE      DEMAND    THEN\n", ""), "line 3: .* only one stage"),
        ("time", TIME.replace("LATE", "EARLY"), "line 4: the core file has no column 'EARLY'"),
        ("time", TIME.replace("BUY ", "LOSE"), "line 3: the first period must start"),
        ("time", TIME.replace("LATE", "BUY"), "line 4: each of the two stages needs"),
        ("time", EXPLICIT.replace(" RUSH THEN\n", ""), "no period for the row 'RUSH'"),
        ("time", "", "tim, line 1: the file ends without ENDATA"),
        ("stoch", STOCH.replace("0.2", "0.19"), r"line 7: .* \(lines 3 to 7\) sum to 0.99;"),
        ("stoch", INDEP.replace("0.75", "0.85"), "line 4: .* entry 'B DEMAND' .* sum to 1.1;"),
        ("stoch", BLOCKS.replace("0.6", "0.5"), "line 6: .* block 'MARKET' .* sum to 0.9;"),
        ("stoch", STOCH.replace("0.3", "-0.3"), "line 3: a probability must be between"),
        ("stoch", STOCH.replace("0.3", "0,3"), "line 3: .* has a comma"),
        ("stoch", STOCH.replace("DEMAND    6", "DEMAND nan"), "line 6: expected a number"),
        ("stoch", STOCH.replace("DEMAND    6", "DEMAND 1e30"), "line 5: .* required to be infinite"),
        ("stoch", STOCH.replace("DEMAND    6", "DEMAND"), "line 6: expected a column, a row and a value"),
        ("stoch", STOCH.replace("DEMAND    6", "NEED 6"), "line 6: the core file has no row 'NEED'"),
        ("stoch", STOCH.replace("B         DEMAND    6", "Q DEMAND 6"), "line 6: .* no column .* 'Q'"),
        ("stoch", STOCH.replace("DEMAND    6", "SPACE 6"), "line 6: .* in the first stage"),
        ("stoch", STOCH.replace("DEMAND    6", "DEMAND 6 DEMAND 7"), "line 6: .* given twice"),
        ("stoch", STOCH.replace("MID ", "LOW "), "line 5: .* defined twice"),
        ("stoch", STOCH.replace("MID       ROOT", "MID HIGH"), "line 5: the parent 'HIGH'"),
        ("stoch", STOCH.replace("0.5       THEN", "0.5 LAST"), "line 5: the period 'LAST'"),
        ("stoch", STOCH.replace("ENDATA\n", ""), "line 8: the file ends without ENDATA"),
        ("stoch", STOCH + INDEP, "line 11: INDEP follows ENDATA"),
        ("stoch", STOCH.replace("ENDATA\n", INDEP[6:]), "line 10: .* already random in the scenarios"),
        ("stoch", INDEP.replace("DISCRETE", "NORMAL"), "line 2: the distribution 'NORMAL'"),
        ("stoch", INDEP.replace("INDEP", "CHANCE"), "line 2: CHANCE sections"),
        ("stoch", scenarios(" B DEMAND 1"), "line 3: .* before any SC"),
        ("stoch", scenarios(), "holds no scenarios"),
    ],
    ids=lambda value: value if len(value) < 70 and "\n" not in value else "",
)
def test_faults_are_refused_with_their_line(tmp_path, part, text, message):
    with pytest.raises(InputError, match=message):
        read_smps(write_shop(tmp_path, **{part: text}))


def test_a_missing_file_is_named(tmp_path):
    write_shop(tmp_path).with_suffix(".sto").unlink()
    with pytest.raises(InputError, match=r"needs shop\.sto beside it"):
        read_smps(tmp_path / "shop.cor")


def test_too_many_scenarios_are_refused_before_they_are_built(tmp_path):
    entries = ("B DEMAND", "B RUSH", "LATE COST", "LOSE COST", "BUY DEMAND")
    stoch = scenarios(*(f" {entry} {k} 0.01" for entry in entries for k in range(100)), header="INDEP")
    with pytest.raises(UnsupportedError, match="10,000,000,000 scenarios, over the limit of 100,000"):
        read_smps(write_shop(tmp_path, stoch=stoch))


def mutated(text, rng):
    lines = [line.split() for line in text.splitlines()]
    odd = [
        "",
        "nan",
        "1e999",
        "1e30",
        "-1e30",
        "1e19",
        "1e-320",
        "0",
        "-1",
        "'",
        "ADD",
        "FX",
        "LO",
        "SC",
        "BL",
    ]
    for _ in range(rng.randint(1, 3)):
        line, choice = rng.choice(lines), rng.random()
        if choice < 0.2:
            lines.insert(rng.randrange(len(lines)), line.copy())
        elif choice < 0.35:
            lines.remove(line)
        else:
            place = rng.randrange(len(line) + 1)
            line[place : place + rng.randint(0, 1)] = [rng.choice(rng.choice([odd, (text + CORE).split()]))]
    return "\n".join(" " * (len(line) > 2) + " ".join(line) for line in lines)


def test_damaged_files_are_read_or_refused_but_never_crash(tmp_path):
    rng, read = random.Random(0), 0
    samples = [
        ("core", CORE),
        ("time", TIME),
        ("time", EXPLICIT),
        *(("stoch", s) for s in (STOCH, INDEP, BLOCKS)),
    ]
    for part, text in samples * 80:
        with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore", category=UserWarning):
            problem = read_smps(write_shop(tmp_path, **{part: mutated(text, rng)}))
            assert abs(problem.probabilities.sum() - 1) <= 1e-3
            assert all(
                np.isfinite(s.recourse.q).all() and not np.isnan(s.recourse.l).any()
                for s in problem.scenarios
            )
            read += 1
    assert read > 10


@pytest.mark.parametrize(
    ("name", "first", "count"),
    [("dcap233_200", 12, 200), ("dcap342_200", 12, 200), ("sizes3", 75, 3), ("sslp_15_45_5", 15, 5)],
)
def test_public_files_have_their_published_sizes(shared, name, first, count):
    problem = read_smps(shared / "data" / "smps" / f"{name}.cor")
    assert (problem.first_stage.n, len(problem.scenarios)) == (first, count)


def test_the_published_server_choice_has_the_published_cost(shared):
    problem = read_smps(shared / "data" / "smps" / "sslp_5_25_50.cor")
    assert problem.evaluate([1, 0, 1, 0, 0]).objective == pytest.approx(-121.6)
