"""Builds FMUs from lag.c with the system's compiler, and scenarios that use them."""

import re
import shutil
import subprocess
import tempfile
import zipfile
from functools import cache
from pathlib import Path

import fmpy
import numpy as np
import pytest
from cases import five, simulate

WARNING, DISCARD, ERROR, FATAL, TERMINATE, EARLY, STUCK = range(1, 8)
NEVER, DT = 1e9, 0.01
VARIES = {"canHandleVariableCommunicationStepSize": True}
KINDS = {
    "fmi2": {"version": 2},
    "fmi3": {"version": 3},
    "fmi3-events": {"version": 3, "flags": VARIES | {"hasEventMode": True}},
    "fmi2-exchange": {"version": 2, "interface": "ModelExchange"},
    "fmi3-exchange": {"version": 3, "interface": "ModelExchange"},
}

# A role has its attributes, and a letter that tells lag.c when the variable may be set.
ROLES = {
    "structural": ("s", 'causality="structuralParameter" variability="fixed"'),
    "parameter": ("e", 'causality="parameter" variability="fixed"'),
    "state": ("e", 'causality="output" initial="exact"'),
    "inner state": ("e", 'initial="exact"'),
    "input": ("i", 'causality="input"'),
    "discrete input": ("d", 'causality="input" variability="discrete"'),
    "output": ("-", 'causality="output" variability="discrete"'),
    "local": ("-", 'variability="discrete"'),
    "writable local": ("e", 'variability="discrete"'),
    "constant": ("-", 'variability="constant"'),
}
VARIABLES = {
    "x": ("Float64", "state", 0),
    "u": ("Float64", "input", 0),
    "rate": ("Float64", "parameter", 0.5),
    "gear": ("Enumeration", "parameter", 1),
    "push": ("Int8", "parameter", 0),
    "on": ("Boolean", "parameter", 0),
    "table": ("String", "parameter", 0),
    "trace": ("String", "parameter", 0),
    "load.ramp": ("Float64", "parameter", 0),
    "kick_at": ("Float64", "parameter", NEVER),
    "bottom": ("Float64", "parameter", -NEVER),
    "trouble": ("Int8", "parameter", 0),
    "trouble_at": ("Float64", "parameter", NEVER),
    "y": ("Float64", "local", 0),
    "positive": ("Boolean", "local", 0),
    "tolerance": ("Float64", "constant", 0),
    "n": ("UInt64", "structural", 1),
}
IN_FMI2 = {"Float64": "Real", "Int8": "Integer", "UInt64": "Integer"}
GEARS = '<Item name="low" value="1"/><Item name="high" value="3"/>'


def build(
    version,
    interface="CoSimulation",
    flags=None,
    roles=None,
    types=None,
    arrays=False,
    more="",
    unlicensed=False,
):
    """Writes lag.fmu. `roles` and `types` change its variables, and `more` is XML to add."""
    if not shutil.which("cc"):
        pytest.skip("there is no C compiler")
    flags, variables = flags or {}, []
    for name, (kind, role, start) in VARIABLES.items():
        kind, role = (types or {}).get(name, kind), (roles or {}).get(name, role)
        if version == 2:
            kind, role = IN_FMI2.get(kind, kind), role.replace("structural", "constant")
        variables.append((name, kind, role, start))
    names, kinds, parts, starts = zip(*variables, strict=True)
    enumerated = "Integer" if version == 2 else "Int64"
    header = f"""
        enum {{ {", ".join(name.split(".")[-1].upper() for name in names)}, COUNT }};
        static const char *TYPES[] = {{ {", ".join(f'"{kind}"' for kind in kinds)} }};
        static const double STARTS[] = {{ {", ".join(map(str, starts))} }};
        static const char ROLES[] = "{"".join(ROLES[role][0] for role in parts)}";
        #define VERSION {version}
        #define ONCE {int("canBeInstantiatedOnlyOncePerProcess" in flags)}
        #define VARIES {int(VARIES.keys() <= flags.keys())}
        #define UNLICENSED {int(unlicensed)}
    """.replace("Enumeration", enumerated)
    attributes = " ".join(f'{name}="{str(value).lower()}"' for name, value in flags.items())
    head = f'<{interface} modelIdentifier="lag" {attributes}/>{more}'
    platform = fmpy.platform if version == 2 else fmpy.platform_tuple
    with zipfile.ZipFile("lag.fmu", "w") as archive:
        archive.writestr("modelDescription.xml", _description(version, head, variables, arrays))
        binary = f"binaries/{platform}/lag{fmpy.sharedLibraryExtension}"
        archive.writestr(binary, _compiled(version, header))
        archive.writestr("resources/é.txt", "0.25")
    return "lag.fmu"


def _description(version, head, variables, arrays):
    elements, shaped = [], f'<Dimension valueReference="{len(variables) - 1}"/>' * arrays
    for reference, (name, kind, role, start) in enumerate(variables):
        common = f'name="{name}" valueReference="{reference}" {ROLES[role][1]}'
        own = "" if role.endswith(("output", "local")) else f'start="{start}"'
        own += {"gear": ' declaredType="Gear"', "rate": ' min="0"'}.get(name, "")
        if version == 2:
            elements.append(f"<ScalarVariable {common}><{kind} {own}/></ScalarVariable>")
        else:
            elements.append(f"<{kind} {common} {own}>{shaped * (name in 'xu')}</{kind}>")
    if version == 2:
        types = f'<SimpleType name="Gear"><Enumeration>{GEARS}</Enumeration></SimpleType>'
        structure = '<Derivatives><Unknown index="1"/></Derivatives>'
    else:
        types = f'<EnumerationType name="Gear">{GEARS}</EnumerationType>'
        structure = '<ContinuousStateDerivative valueReference="0"/>'
        structure += '<EventIndicator valueReference="2"/>'
    token = 'guid="0" numberOfEventIndicators="1"' if version == 2 else 'instantiationToken="0"'
    return f"""<fmiModelDescription fmiVersion="{version}.0" modelName="lag" {token}
        generationTool="Lagmaker">{head}<TypeDefinitions>{types}</TypeDefinitions>
        <ModelVariables>{"".join(elements)}</ModelVariables>
        <ModelStructure>{structure}</ModelStructure></fmiModelDescription>"""


@cache
def _compiled(version, header):
    """The standard's functions that lag.c lacks return an error."""
    listed = (Path(fmpy.__file__).parent / "c-code" / f"fmi{version}Functions.h").read_text()
    names = set(re.findall(rf"#define (fmi{version}\w+) +fmi{version}FullName", listed))
    stubs = (f"__attribute__((weak)) int {name}(void) {{ return 3; }}" for name in names)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "lag.c").write_text(header + Path(__file__).with_name("lag.c").read_text())
        Path(folder, "stubs.c").write_text("\n".join(stubs))
        command = ["cc", "-shared", "-fPIC", "-o", "lag", "lag.c", "stubs.c", "-lm"]
        subprocess.run(command, cwd=folder, check=True)
        return Path(folder, "lag").read_bytes()


def rewrite(change):
    """Passes each name and content in lag.fmu through a function."""
    with zipfile.ZipFile("lag.fmu") as archive:
        members = [change(name, archive.read(name)) for name in archive.namelist()]
    with zipfile.ZipFile("lag.fmu", "w") as archive:
        for name, content in members:
            archive.writestr(name, content)


def linear(size=1, **keys):
    """Five agents with ẋ = −x/2 + u, as the FMU has it by default."""
    dynamics = {"A": (-np.eye(size) / 2).tolist(), "B": np.eye(size).tolist()}
    return five(duration=0.5, dynamics=dynamics, defence={"kind": "none"}) | keys


def lags(params=None, size=1, **keys):
    """The same, moved by lag.fmu."""
    scenario = linear(size, **keys)
    scenario["dynamics"] |= {"plant": "lag.fmu", "params": params or {}}
    return scenario


def motion(scenario):
    """x and u, each (T, N, width)."""
    block = simulate(scenario)
    return block.agent("x").swapaxes(0, 1), block.agent("u").swapaxes(0, 1)


def after_a_step(x, drive, rate=0.5):
    """Of ẋ = −rate·x + drive."""
    keep = np.exp(-rate * DT)
    return keep * x + (1 - keep) / rate * drive
