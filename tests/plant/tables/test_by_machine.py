"""Files with a row for each machine."""

import openpyxl
import pandas as pd
import pytest
from samples import DATA, LINE_FILE, PLANT_FILE

import ecnlp
from ecnlp import InputError, read_lines
from ecnlp.plant.tables.table import table_of
from ecnlp.solvers.bounds import limits_reached

HEADER = "line,machine,feeds,cycle_time,buffer,demand,mtbf,power\n"
ROWS = ["A,Saw,Fit,1,5,0.6,50,10", "A,Mill,Fit,0.9,8,0.6,70,20", "A,Fit,,0.8,,0.6,95,33"]
PLAIN = HEADER + "\n".join(ROWS) + "\n"


@pytest.fixture
def cases(read):
    return lambda text: list(table_of(read(text)).cases())


def test_the_sample_is_read_in_one_unit_of_time():
    (case,) = table_of(read_lines(LINE_FILE)).cases()
    line = case.line
    harden = case.line.machines[1]
    assert (line.feeds, line.buffers) == ((2, 4, 4, 5, 6), (20, 25, 15, 10, 8))
    assert case.production_rate / line.cycle_time * 60 == pytest.approx(66)
    assert (harden.name, harden.down_power, harden.down_cv) == ("Harden", 20, 0.6)
    assert (harden.cycle_time, harden.max_efficiency) == pytest.approx((44 / 60, 240 / 248))


@pytest.mark.filterwarnings("error::ecnlp.EcnlpWarning")
@pytest.mark.parametrize(
    "text",
    [
        PLAIN.replace("\nA,Mill", "\n,Mill").replace("\nA,Fit", "\n,Fit").replace("0.6,7", ",7"),
        PLAIN.replace(",Fit,1", ",fit ,1").replace(",Fit,0.9", ",3,0.9"),
        PLAIN.replace("Fit,,", "Fit,-,"),
        HEADER + "\n".join([ROWS[2], *ROWS[:2]]),
        PLAIN.replace(HEADER, "Line,Station,Next,Cycle time,Buffer size,Demand,MTBF,Power\n"),
    ],
)
def test_other_ways_to_say_the_same(cases, text):
    assert cases(text) == cases(PLAIN)


def test_merged_names_and_demands(cases, tmp_path):
    book = openpyxl.Workbook()
    for row in PLAIN.splitlines():
        book.active.append([float(c) if c[:1].isdigit() else c or None for c in row.split(",")])
    book.active.merge_cells("A2:A4")
    book.active.merge_cells("F2:F4")
    book.save(tmp_path / "merged.xlsx")
    assert list(table_of(read_lines(tmp_path / "merged.xlsx")).cases()) == cases(PLAIN)


@pytest.mark.parametrize(
    ("heading", "sizes", "side", "expected"),
    [
        ("buffer", (4, 5, 6), "after", (4, 5)),
        ("buffer", (4, 5, 6), "before", (5, 6)),
        ("buffer after", (4, 5, 6), None, (4, 5)),
        ("buffer", (4, 4, 4), None, (4, 4)),
        ("buffer", (4, 5, 0), None, (4, 5)),
        ("buffer", (4, 5, 6), None, None),
        ("buffer", (0, 5, 6), None, None),
    ],
)
def test_the_side_of_the_buffers_is_never_guessed(read, heading, sizes, side, expected):
    text = f"cycle_time,{heading},demand,mtbf,power\n" + "".join(
        f"1,{n},0.5,50,10\n" for n in sizes
    )
    if expected is None:
        with pytest.raises(ecnlp.InputError, match="--buffers before or --buffers after"):
            read(text)
    else:
        assert ecnlp.cases_of(read(text, buffers=side))[0].line.buffers == expected


@pytest.mark.parametrize(("shortest", "fastest"), [(None, 10), (4, 4), (30, 10)])
def test_every_layout_takes_todays_repair_time_as_a_limit(read, shortest, fastest):
    own = {"mtbf": 90, "power": 20, "mttr": 10, "shortest_mttr": shortest, "longest_mttr": 40}
    shared = {"cycle_time": 1, "demand": 0.6}
    numbered = {f"{name}{k}": value for name, value in own.items() for k in (1, 2)}
    for columns in (numbered | {"buffer": [5]}, own | {"buffer": [5, None]}):
        (case,) = ecnlp.cases_of(read(pd.DataFrame(columns | shared).to_csv(index=False)))
        machine = case.line.machines[0]
        assert machine.max_efficiency == pytest.approx(90 / (90 + fastest))
        assert machine.repair_times[:2] == pytest.approx((fastest, 40))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Saw,Fit", "Saw,Fitt", "'Saw' feeds 'Fitt', which is none"),
        ("Saw,Fit", "Saw,", "two ends, for 'Saw' and 'Fit'"),
        ("Saw,Fit", "Saw,Saw", r"loop: machine 1 \(Saw\)"),
        ("0.9,8", "0.9,", "'Mill' has no buffer"),
        ("0.6,70", "0.7,70", "differ in demand"),
        ("Mill", "Saw", "two machines are named 'Saw'"),
        ("A,Saw", "B,Saw", "line 'B': it has 1 machine;"),
        (",70,", ",-70,", "row 3.*mtbf.*-70"),
    ],
)
def test_a_fault_names_its_machine(cases, old, new, message):
    with pytest.raises(InputError, match=message):
        cases(PLAIN.replace(old, new))


@pytest.mark.parametrize("second", [45, 40])
def test_two_machines_give_exactly_what_a_row_for_the_line_gives(cli, tmp_path, second):
    (tmp_path / "long.csv").write_text(
        "line,machine,cycle_time [s],buffer,demand [1/h],mtbf [min],power,mttr [min],down_power\n"
        f"A,a,45,20,60,100,115,9,2\n,b,{second},,,45,90,5,3\n"
    )
    (tmp_path / "wide.csv").write_text(
        "name,cycle_time1 [s],cycle_time2 [s],buffer,demand [1/h],mtbf1 [min],mtbf2 [min],power1,"
        "power2,mttr1 [min],mttr2 [min],down_power1,down_power2\n"
        f"A,45,{second},20,60,100,45,115,90,9,5,2,3\n"
    )
    (wide,), long = (
        cli("solve", tmp_path / name, "--format", "json").rows for name in ("wide.csv", "long.csv")
    )
    assert [row["efficiency"] for row in long] == [wide["e1"], wide["e2"]]
    assert [(row["name"], row["machine"]) for row in long] == [("A", "a"), ("A", "b")]
    assert long[1]["mean_power"] == wide["mean_power"]
    assert long[1]["mttr [min]"] == pytest.approx(wide["mttr2 [min]"], rel=1e-12)


@pytest.mark.slow
def test_a_table_solves_and_compares_from_python_and_a_stored_run_resumes(cli, tmp_path):
    lines = read_lines(DATA / "long_lines.csv").query("name == 'equal-3'")
    advice = ecnlp.in_plant_terms(lines, ecnlp.solve_batch(lines))
    assert list(advice["efficiency"]) == pytest.approx([0.91725, 0.93004, 0.76193], abs=0.02)
    assert ecnlp.compare(lines, repeats=1).agree
    arguments = ["compare", LINE_FILE, "--repeats", "1", "--out", tmp_path / "run"]
    assert cli(*arguments).status == cli(*arguments, "--resume").status == 0
    assert len(pd.read_csv(tmp_path / "run" / "runs.csv")["efficiencies"][2].split()) == 6


@pytest.mark.parametrize(
    ("distribution", "limits", "expected"),
    [
        ("exponential", {}, ["no shortest_mttr"] * 2),
        ("geometric", {}, ["", "shortest_mttr"]),
        ("exponential", {"shortest_mttr": (2, 3)}, ["", "shortest_mttr"]),
        ("exponential", {"longest_mttr": (2, 3), "off_power": (40, 20)}, ["longest_mttr"] * 2),
        ("lognormal", {"shortest_mttr": (9, 6)}, ["shortest_mttr"] * 2),
    ],
)
def test_both_layouts_name_the_same_limits(read, distribution, limits, expected):
    own = {"mtbf": (90, 45), "power": (40, 20)} | limits
    shared = {"cycle_time": 1, "demand": 0.66, "distribution": distribution}
    numbered = {f"{name}{k + 1}": [pair[k]] for name, pair in own.items() for k in (0, 1)}
    found = []
    for columns in (numbered | {"buffer": 5}, own | {"buffer": [5, None]}):
        lines = read(pd.DataFrame(columns | shared).to_csv(index=False))
        results = ecnlp.solve_batch(lines, may_stop=True, precision=0.01)
        point = results.filter(regex="^(e1|e2|efficiency)$").to_numpy().ravel()
        found.append(limits_reached(ecnlp.cases_of(lines)[0].line, point))
    assert found == [expected, expected]


def test_sorted_results_are_matched_to_their_lines_or_refused():
    lines = {"line": list("AABB"), "cycle_time": [1, 1, 2, 2], "demand": [0.7, 0.7, 0.3, 0.3]}
    lines |= {"buffer": 10, "mtbf": 90, "mttr": 10, "power": [40, 20, 10, 5]}
    for table in (lines, pd.DataFrame(lines, index=[7, 5, 3, 1])):
        results = ecnlp.solve_batch(table)
        by_power = results.sort_values("mean_power")
        right = ecnlp.in_plant_terms(table, results)
        assert ecnlp.in_plant_terms(table, by_power).equals(right)
        with pytest.raises(ecnlp.InputError, match="not those of these lines"):
            ecnlp.in_plant_terms(table, by_power.reset_index(drop=True))


def test_cases_of_gives_the_lines_that_a_batch_solves():
    table = ecnlp.read_lines(PLANT_FILE)
    cases = ecnlp.cases_of(table)
    results = ecnlp.solve_batch(table)
    assert [case.name for case in cases] == list(results["name"])
    powers = [ecnlp.solve(case.line, case.production_rate).mean_power for case in cases]
    assert powers == pytest.approx(list(results["mean_power"]), nan_ok=True)
    assert len(ecnlp.cases_of(ecnlp.read_lines(LINE_FILE))[0].line.machines) > 2
    with pytest.raises(ecnlp.InputError, match="give a DataFrame"):
        ecnlp.cases_of("line.xlsx")
