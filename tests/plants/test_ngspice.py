"""Our switch positions, replayed on circuits of switches, inductors and capacitors in ngspice."""

import subprocess
from types import SimpleNamespace

import numpy as np
import pytest

from mimpc.sim import Case, simulate

EDGE = 1e-10  # seconds
L, C, R_L, R_C, LOAD = 150e-6, 47e-6, 0.08, 0.05, 8.0
DC_DC = {
    "input_voltage": 12,
    "inductance": L,
    "capacitance": C,
    "inductor_resistance": R_L,
    "capacitor_resistance": R_C,
    "load_resistance": LOAD,
}
RATINGS = {"rated_voltage": 400, "rated_current": 18, "rated_frequency": 50}
VOLTS = 400 * np.sqrt(2 / 3)  # peak of a phase


@pytest.fixture
def spice(require_tools, tmp_path):
    """Return the probes at the run's times, from a start with no energy but what the netlist sets."""
    require_tools("ngspice")

    def solve(run, netlist, probes):
        dt = run.case.sample_time
        lines = [
            "* replay",
            netlist,
            ".model ideal sw vt=0.5 ron=1e-6 roff=1e9",
            ".model body d is=1e-9 n=0.002",
            ".options reltol=1e-6",
            ".control",
            f"tran {dt / 20} {dt * len(run.u)} 0 {dt / 20} uic",
            f"wrdata waves.txt {' '.join(probes)}",
            "quit",
            ".endc",
            ".end",
        ]
        (tmp_path / "replay.cir").write_text("\n".join(lines) + "\n")
        command = ["ngspice", "--no-spiceinit", "-b", "replay.cir"]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, timeout=300)
        table = np.loadtxt(tmp_path / "waves.txt")
        assert table[-1, 0] >= run.time[-1]
        return np.column_stack([np.interp(run.time, table[:, 0], wave) for wave in table[:, 1::2].T])

    return solve


def source(name, nodes, values, dt, late=0.0):
    """A voltage source that holds each value for a sample. It rises ``late``, also at the start."""
    values = np.append(0.0 if late else values[0], values).astype(float)
    points = [(0, values[0])]
    for k in np.flatnonzero(np.diff(values)):
        time = k * dt + late * (values[k + 1] > values[k])
        points += [(time, values[k]), (time + EDGE, values[k + 1])]
    return f"V{name} {nodes} PWL(\n" + "".join(f"+ {t:.15g} {v:.15g}\n" for t, v in points) + "+ )"


def switch(name, nodes, closed, dt, late=0.0):
    return f"S{name} {nodes} gate{name} 0 ideal\n" + source(name, f"gate{name} 0", closed, dt, late)


def assert_agree(ours, theirs, tolerance=2e-4):
    assert np.abs(ours - theirs).max() <= tolerance * np.abs(theirs).max()


@pytest.mark.parametrize("dead_time", [0, 0.3e-6])
@pytest.mark.parametrize("kind", ["buck", "boost"])
def test_dc_dc_converter_through_start_up_and_a_load_step(spice, kind, dead_time):
    dt, half, target = 2e-6, 500, {"buck": 5, "boost": 18}[kind]
    ranges = {"max_current": 12, "max_voltage": 30} if kind == "boost" else {}
    # The simulator reads the current's sign once per dead time, so a dead time must not meet a zero crossing.
    start = {"current": 0.5, "voltage": 12.0 * (kind == "boost")}
    controller = {"sample_time": dt, "horizon": 2, "switching_weight": 0.01}
    run = simulate(
        Case(
            {
                "plant": {"type": kind, **DC_DC, **ranges},
                "controller": controller | {"output_weight": [[1, 0.5], [0.5, 0.25]]},
                "reference": {"voltage": target},
                "simulation": {
                    "duration": 2 * half * dt,
                    "substeps": 3,
                    "dead_time": dead_time,
                    "initial_state": start,
                    "plant": {"inductance": 0.9 * L} if dead_time else {},
                },
                "events": [{"time": half * dt, "plant": {"load_resistance": LOAD / 2}}],
            }
        )
    )
    on = run.u[:, 0] == 1
    rail, coil_from, coil_to, upper = (
        ("in", "leg", "out", on) if kind == "buck" else ("out", "in", "leg", ~on)
    )
    netlist = f"""
Vin in 0 12
{switch("upper", f"{rail} leg", upper, dt, dead_time)}
{switch("lower", "leg 0", ~upper, dt, dead_time)}
Dupper leg {rail} body
Dlower 0 leg body
Lcoil {coil_from} coil {0.9 * L if dead_time else L} ic={start["current"]}
Rcoil coil {coil_to} {R_L}
Resr out cap {R_C}
Cout cap 0 {C} ic={start["voltage"]}
Rload out 0 {LOAD}
Rmore out more {LOAD}
{switch("more", "more 0", np.arange(2 * half) >= half, dt)}
"""
    theirs = spice(run, netlist, ["i(Lcoil)", "v(cap)"])
    assert np.abs(np.diff(run.u[:, 0])).sum() > 100
    assert_agree(run.waveforms["current"].values, theirs[:, 0])
    assert_agree(run.waveforms["voltage"].values, theirs[:, 1])
    if not dead_time:
        sampled, model = theirs[::3], run.case.controller().model
        assert sampled[half - 100 : half, 1].mean() == pytest.approx(target, rel=0.015)
        predicted = [model.advance(x, u) for x, u in zip(sampled[: half - 1], run.u, strict=False)]
        assert_agree(np.array(predicted), sampled[1:half])


def scripted(plant, positions):
    """Run a three-phase plant from rest through given positions."""
    tables = {"controller": {"sample_time": 50e-6, "horizon": 1}, "plant": RATINGS | plant}
    case = Case(tables | {"simulation": {"duration": 50e-6 * len(positions), "si_results": True}})
    case = case.with_values({"simulation.initial_state": dict.fromkeys(case.plant.state_units(), 0.0)})
    rows = iter(positions)
    script = SimpleNamespace(reset=lambda: None, step=lambda *_, **__: SimpleNamespace(u=next(rows)))
    return simulate(case, controller=script)


def staircase(top):
    """A noisy three-phase sine on the levels from -top to top."""
    angle = 100 * np.pi * 50e-6 * np.arange(300)[:, None] - 2 * np.pi / 3 * np.arange(3)
    noise = np.random.default_rng(0).uniform(-0.5, 0.5, angle.shape)
    return np.rint(0.9 * top * np.cos(angle) + noise)


def grid_phase(phase, k):
    return f"Vgrid{phase} grid{phase} star SIN(0 {VOLTS} 50 0 0 {90 - 120 * k})"


def test_lcl_filter_with_a_damping_resistor(spice):
    plant = {
        "type": "lcl_grid_converter",
        "levels": 3,
        "dc_voltage": 750,
        "filter_inductance": 3e-3,
        "filter_resistance": 0.1,
        "filter_capacitance": 20e-6,
        "capacitor_resistance": 2.0,
        "grid_side_inductance": 2e-3,
        "grid_side_resistance": 0.2,
    }
    run = scripted(plant, staircase(1))
    phases = [
        f"""
{source(p, f"leg{p} middle", 375 * run.u[:, k], 50e-6)}
L1{p} leg{p} one{p} 3m
R1{p} one{p} joint{p} 0.1
Rc{p} joint{p} cap{p} 2
C{p} cap{p} 0 20u
L2{p} joint{p} two{p} 2m
R2{p} two{p} grid{p} 0.2
{grid_phase(p, k)}"""
        for k, p in enumerate("abc")
    ]
    netlist = "\n".join([*phases, "Rmiddle middle 0 1e6", "Rstar star 0 1e6"])
    probes = {"converter_current": "i(L1{})", "capacitor_voltage": "v(cap{})", "current": "i(L2{})"}
    theirs = spice(run, netlist, [probe.format(p) for probe in probes.values() for p in "abc"])
    for name, waves in zip(probes, np.hsplit(theirs, 3), strict=True):
        assert_agree(run.waveforms[name].values, waves, 1e-3)


def test_cascaded_h_bridge(spice):
    plant = {
        "type": "cascaded_h_bridge",
        "dc_voltage": 114,
        "filter_inductance": 3e-3,
        "filter_resistance": 0.1,
    }
    run, lines = scripted(plant, staircase(3)), ["Rstar star 0 1e6"]
    for k, p in enumerate("abc"):
        nodes = ["0", f"low{p}", f"high{p}", f"leg{p}"]
        for cell in range(3):
            volts = 114 * np.sign(run.u[:, k]) * (np.abs(run.u[:, k]) > cell)
            lines.append(source(f"{p}{cell}", f"{nodes[cell + 1]} {nodes[cell]}", volts, 50e-6))
        lines += [f"L{p} leg{p} one{p} 3m", f"R{p} one{p} grid{p} 0.1", grid_phase(p, k)]
    theirs = spice(run, "\n".join(lines), [f"i(L{p})" for p in "abc"])
    assert_agree(run.waveforms["current"].values, theirs, 1e-3)


def test_floating_neutral_point_with_the_rotor_locked(spice):
    plant = {
        "type": "floating_npc_drive",
        "pole_pairs": 2,
        "speed": 0,
        "dc_voltage": 200,
        "dc_capacitance": 2e-3,
        "stator_resistance": 0.4,
        "rotor_resistance": 0.3,
        "stator_leakage_inductance": 4e-3,
        "rotor_leakage_inductance": 3e-3,
        "magnetizing_inductance": 0.1,
    }
    positions = staircase(1)
    run = scripted(plant, np.hstack([positions, positions == 1]))
    lines = ["Vtop top 0 100", "Vbottom 0 bottom 100", "Rstar star 0 1e6"]
    lines += ["Ctop top middle 2m ic=100", "Cbottom middle bottom 2m ic=100"]
    for k, p in enumerate("abc"):
        for level, rail in enumerate(["bottom", "middle", "top"], start=-1):
            lines.append(switch(f"{rail}{p}", f"{rail} leg{p}", positions[:, k] == level, 50e-6))
        lines += [f"Rs{p} leg{p} one{p} 0.4", f"Ls{p} one{p} gap{p} 4m", f"Lm{p} gap{p} star 0.1"]
        lines += [f"Lr{p} gap{p} two{p} 3m", f"Rr{p} two{p} star 0.3"]
    theirs = spice(run, "\n".join(lines), ["v(middle)", *(f"i(Ls{p})" for p in "abc")])
    assert np.ptp(theirs[:, 0]) > 5
    assert_agree(run.waveforms["neutral_point"].values, theirs[:, 0], 1e-3)
    assert_agree(run.waveforms["current"].values, theirs[:, 1:], 1e-3)
