"""What programs can rely on: names, signatures, flags and output columns.

`python tests/interface.py` prints it. `data/releases/` has that of each release.
"""

import contextlib
import dataclasses
import inspect
import io
import json

import pyomo.environ as pyo
from samples import FLAGS, LINE_FILE, PLANT_FILE, line_of, three

import ecnlp
from ecnlp.cli import main
from ecnlp.cli.parser import parser


def parameters(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def public():
    found = {name: getattr(ecnlp, name) for name in ecnlp.__all__}
    return found | {f"theory.{name}": getattr(ecnlp.theory, name) for name in ecnlp.theory.__all__}


def signatures():
    found = {}
    for name, thing in public().items():
        if inspect.isfunction(thing):
            found[name] = parameters(thing)
        elif dataclasses.is_dataclass(thing):
            found[name] = parameters(thing)
            for method, member in inspect.getmembers(thing, inspect.isroutine):
                if not method.startswith("_"):
                    found[f"{name}.{method}"] = parameters(member)
    for name in ("ecnlp.ipopt", "ecnlp.bisection"):
        found[f"{name}.solve"] = parameters(pyo.SolverFactory(name).solve)
    return found


def names():
    found = list(public())
    for name, thing in public().items():
        if dataclasses.is_dataclass(thing):
            found += [f"{name}.{member}" for member in dir(thing) if not member.startswith("_")]
    found += [f"Status.{status.name}={status.value}" for status in ecnlp.Status]
    for line in (line_of(idle_power1=0.2), three()):
        model = ecnlp.build_model(line, 0.5)
        found += [f"{part.ctype.__name__} {part.name}" for part in model.component_objects()]
    commands = parser()._subparsers._group_actions[0].choices
    for command, each in commands.items():
        found += [f"ecnlp {command} {flag}" for flag in each._option_string_actions]
    return sorted(set(found))


def printed_columns(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        main([str(argument) for argument in arguments])
    text = out.getvalue()
    return list(json.loads(text)[0]) if text.startswith("[") else text.split("\n")[0].split(",")


def columns():
    lines = ecnlp.read_lines(PLANT_FILE)
    results = ecnlp.solve_batch(lines)
    compared = ecnlp.compare([(line_of(), 0.5)], ["newton"], repeats=1)
    found = {
        "read_lines": list(lines),
        "read_lines by machine": list(ecnlp.read_lines(LINE_FILE)),
        "solve_batch": list(results),
        "in_plant_terms": list(ecnlp.in_plant_terms(lines, results)),
        "compare runs": list(compared.runs),
        "compare summary": list(compared.summary),
        "advise": list(ecnlp.advise(lines)),
    }
    one = ["--solvers", "newton", "--repeats", "1"]
    for form in ("csv", "json"):
        for label, arguments in {
            "solve flags": ["solve", *FLAGS, "--certify", "--simulate"],
            "solve plant": ["solve", PLANT_FILE],
            "solve by machine": ["solve", LINE_FILE, "--precision", "0.01"],
            "compare by machine": ["compare", LINE_FILE, "--solvers", "slsqp", "--repeats", "1"],
            "compare plant": ["compare", PLANT_FILE, *one],
            "advise plant": ["advise", PLANT_FILE],
        }.items():
            found[f"ecnlp {label} {form}"] = printed_columns(*arguments, "--format", form)
    return found


if __name__ == "__main__":
    parts = {"names": names(), "signatures": signatures(), "columns": columns()}
    print(json.dumps(parts).replace('], "', '],\n"').replace('}, "', '},\n"'))
