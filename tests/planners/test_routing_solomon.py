"""The reader of Solomon's files."""

import random
import re

import numpy as np
import pytest

from mimpc._errors import InputError
from mimpc.planners import read_solomon

SAMPLE = """\
TINY

VEHICLE
NUMBER     CAPACITY
  2         30

CUSTOMER
CUST NO.  XCOORD.   YCOORD.    DEMAND   READY TIME  DUE DATE   SERVICE TIME

    0      10         10          0          0        100          0
    1      13         14         10          5         50          9
    2      12         12         20         20         60          8
    3      10         7          15          0         70          7
"""


@pytest.fixture
def read(tmp_path):
    def read_text(text, encoding="utf-8", **options):
        (tmp_path / "tiny.txt").write_bytes(text.encode(encoding))
        return read_solomon(tmp_path / "tiny.txt", **options)

    return read_text


def contents(problem):
    return {name: np.asarray(value).tolist() for name, value in vars(problem).items()}


def test_every_field_and_truncated_arcs(read):
    assert contents(read(SAMPLE, customers=2)) == {
        "distance": [[0, 5, 2.8], [5, 0, 2.2], [2.8, 2.2, 0]],
        "demand": [0, 10, 20],
        "ready": [0, 5, 20],
        "due": [100, 50, 60],
        "service": [0, 9, 8],
        "vehicles": 2,
        "capacity": 30,
    }


def test_decimals(read):
    assert [read(SAMPLE, exact_distances=flag).distance[0, 2] for flag in (False, True)] == [2.8, 8**0.5]
    assert read(SAMPLE.replace("10         7 ", "10.7 10 ")).distance[0, 3] == 0.7


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (SAMPLE.replace("\n", "\r\n"), "utf-16"),
        (SAMPLE.lower().replace("tiny", "tournée"), "cp1252"),
        (re.sub(" +", "\t", SAMPLE), "utf-8-sig"),
        (re.sub("  +", ";", SAMPLE) + ";;;\n", "utf-8"),
        ("Customer list of week 3\nVehicle routing\n\n" + SAMPLE + "# end\nEOF", "utf-8"),
        (
            SAMPLE.replace("VEHICLE\nNUMBER     CAPACITY\n  2         30", "VEHICLE NUMBER 2\nCAPACITY 30"),
            "utf-8",
        ),
        (SAMPLE.replace("NUMBER     CAPACITY\n  2         30", "CAPACITY NUMBER\n30 2"), "utf-8"),
        (re.sub(r"(\d+)", r"\1.00", SAMPLE), "utf-8"),
    ],
    ids=["utf-16", "lower case", "tabs", "semicolons", "title", "inline fleet", "swapped fleet", "decimals"],
)
def test_files_as_people_save_them(read, text, encoding):
    assert contents(read(text, encoding)) == contents(read(SAMPLE))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("VEHICLE\n", "\n", "line 10: no VEHICLE section"),
        ("  2         30", "2", "line 5: expected the number of vehicles and their capacity"),
        ("  2         30", "0 30", "line 5: the number of vehicles must be at least 1"),
        ("  2         30", "2.5 30", "line 5: expected a whole number"),
        ("  2         30", "2 -30", "line 5: the capacity must be positive"),
        ("READY TIME  DUE DATE", "DUE DATE  READY TIME", "line 8: the columns must be, in order"),
        ("    0      10", "    1      10", "line 10: expected row 0, found 1"),
        ("    0      10", "    O      10", "line 11: expected row 0, found 1"),
        ("    2      12", "    3      12", "line 12: expected row 2, found 3"),
        ("50          9", "50", "line 11: expected 7 values"),
        ("13 ", "13,5 ", "line 11: the number '13,5' has a comma"),
        ("13 ", "nan ", "line 11: expected a number"),
        ("13 ", "1e300 ", "line 11: the x must lie between"),
        ("  15 ", " -15 ", "line 13: the demand must lie between 0"),
        ("  60 ", "  19 ", "line 12: the ready time 20 is after the due date 19"),
        ("10          0 ", "10          4 ", "line 10: row 0 is the depot"),
        (SAMPLE[SAMPLE.index("    1  ") :], "", "line 10: the table has the depot, but no customer"),
        (SAMPLE[SAMPLE.index("    0  ") :], "", "line 8: the CUSTOMER table has no rows"),
        (SAMPLE, " \n", "is empty"),
    ],
    ids=range(19),
)
def test_a_fault_is_refused_with_its_line_and_cause(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(SAMPLE.replace(old, new, 1))


def test_limits(read):
    with pytest.raises(InputError, match="has only 3"):
        read(SAMPLE, customers=4)
    with pytest.raises(InputError, match="customers must be at least 1"):
        read(SAMPLE, customers=0)
    large = SAMPLE + "".join(f"{i} 1 1 1 0 50 1\n" for i in range(4, 1002))
    with pytest.raises(InputError, match="line 1011: more than the limit of 1,000 customers"):
        read(large)
    assert read(large, customers=10).customers == 10
    with pytest.raises(InputError, match="limit of 4 MiB"):
        read(SAMPLE + " " * 2**22)


def test_damaged_files_are_read_or_refused_but_never_crash(read):
    chance, outcomes = random.Random(0), set()
    junk = [
        "",
        "\n",
        "-1",
        "1e999",
        "0",
        "CUSTOMER",
        "VEHICLE",
        "NUMBER",
        "EOF",
        "#",
        ";",
        "٣",
        ".",
        "9" * 400,
    ]
    for _ in range(500):
        words = re.split(r"(\s+)", SAMPLE)
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(words))
            words[at : at + chance.choice([0, 1, 1, 30])] = [chance.choice(junk)]
        try:
            outcomes.add(bool(np.isfinite(read("".join(words)).distance).all()))
        except InputError as error:
            outcomes.add("refused" if "tiny.txt" in str(error) else str(error))
    assert outcomes == {True, "refused"}
