"""Our closed loop's switch positions, replayed in motulator from the same data sheet, all in SI units."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from motulator.common.model import Delay
from motulator.common.utils import abc2complex, complex2abc
from motulator.drive import model as drive
from motulator.drive.utils import InductionMachinePars, SynchronousMachinePars
from motulator.grid import model as grid
from motulator.grid.utils import ACFilterPars

from mimpc.sim import Case, simulate

DT, STEPS, RPM = 25e-6, 600, np.pi / 30
RATINGS = {"rated_voltage": 400, "rated_current": 18, "rated_frequency": 50, "dc_voltage": 750}
AMPERES, VOLTS = 18 * np.sqrt(2), 400 * np.sqrt(2 / 3)  # 1 pu
SETTLED = slice(STEPS // 2, None)


def closed_loop(plant, controller, **tables):
    run = {"duration": STEPS * DT, "si_results": True}
    controller = {"sample_time": DT, "horizon": 3} | controller
    case = Case({"plant": RATINGS | plant, "controller": controller, "simulation": run, **tables})
    return simulate(case, record=True)


class Replay:
    """A motulator control system that applies given positions, and takes readings before each."""

    def __init__(self, run, read):
        top = max(run.case.plant.input_table()["u_a"].levels)
        self.duties, self.read, self.readings = iter((run.u / top + 1) / 2), read, []

    def __call__(self, _):
        self.readings.append(self.read())
        return DT, next(self.duties)

    def post_process(self):
        pass


def replay(system, run, read):
    system.delay, control = Delay(0), Replay(run, read)
    drive.Simulation(system, control).simulate(t_stop=(STEPS - 0.5) * DT)
    return [np.array(series) for series in zip(*control.readings, strict=True)]


def turning(machine, rpm):
    shaft = drive.ExternalRotorSpeed(lambda t: RPM * np.interp(t, [0, STEPS * DT], np.broadcast_to(rpm, 2)))
    return drive.Drive(drive.VoltageSourceConverter(750), machine, shaft)


def assert_agree(run, name, theirs, tolerance=1e-6):
    assert np.abs(run.waveforms[name].values - theirs).max() <= tolerance * np.abs(theirs).max()


def assert_model_predicts(run, theirs, tolerance):
    """The controller's model, with what it was told, gives the first states of their next sample (pu)."""
    models, told = run.case.controller().models, run.record
    for k in range(STEPS - 1):
        model = models[0 if told.model_index is None else told.model_index[k]]
        d = None if told.disturbance is None else told.disturbance[k, 0]
        predicted = model.advance(told.measurement[k], told.u[k], d) - told.measurement[k]
        assert np.abs(predicted[: theirs.shape[1]] - (theirs[k + 1] - theirs[k])).max() < tolerance


def pairs(*vectors):
    return np.column_stack([part for vector in vectors for part in (vector.real, vector.imag)])


def speed_keys(rpm):
    if np.isscalar(rpm):
        return {"speed": rpm}, {}
    ramp = {"times": [0, STEPS * DT], "values": [f"{v} rpm" for v in rpm], "interpolation": "linear"}
    return {"speed": rpm[0], "variable_speed": True}, {"disturbance": {"speed": ramp}}


@pytest.mark.parametrize(
    ("pole_pairs", "levels", "rpm", "torque"),
    [(1, 2, 2900, 30), (2, 3, -700, 60), (5, 5, 500, -150), (3, 3, (900, 800), 90)],
)
def test_induction_drive(pole_pairs, levels, rpm, torque):
    Rs, Rr, Lls, Llr, Lm = 0.4, 0.3, 4e-3, 3e-3, 0.1
    speed, profile = speed_keys(rpm)
    plant = speed | {
        "type": "induction_drive",
        "pole_pairs": pole_pairs,
        "power_factor": 0.85,
        "levels": levels,
        "stator_resistance": Rs,
        "rotor_resistance": Rr,
        "stator_leakage_inductance": Lls,
        "rotor_leakage_inductance": Llr,
        "magnetizing_inductance": Lm,
    }
    reference = {"torque": f"{torque} Nm", "rotor_flux": "0.9 Wb"}
    run = closed_loop(plant, {"switching_weight": 1e-3}, reference=reference, **profile)

    ratio = (Lls + Lm) / Lm  # refers the T circuit's rotor to motulator's Gamma circuit
    leakage = ratio * Lls + ratio**2 * Llr
    machine = drive.InductionMachine(InductionMachinePars(pole_pairs, Rs, ratio**2 * Rr, leakage, Lls + Lm))
    machine.state.psi_rs = ratio * 0.9 + 0j
    start = abc2complex(run.waveforms["current"].values[0])
    machine.state.psi_ss = (start + machine.state.psi_rs / leakage) / (1 / (Lls + Lm) + 1 / leakage)
    current, their_torque, flux = replay(
        turning(machine, rpm), run, lambda: (machine.i_ss, machine.tau_M, machine.state.psi_rs / ratio)
    )

    tolerance = 1e-6 if np.isscalar(rpm) else 5e-3  # our speed is a staircase
    assert_agree(run, "current", complex2abc(current).T, tolerance)
    assert_agree(run, "torque", their_torque, tolerance)
    assert their_torque[SETTLED].mean() == pytest.approx(torque, rel=0.02)
    np.testing.assert_allclose(np.abs(flux), 0.9, rtol=2e-3)
    assert_model_predicts(run, pairs(current / AMPERES), tolerance / 25)


@pytest.mark.parametrize(
    ("pole_pairs", "levels", "rpm", "torque"),
    [(1, 2, 3000, 25), (4, 2, 600, -100), (7, 3, -300, 150), (3, 3, (900, 800), 70)],
)
def test_permanent_magnet_drive(pole_pairs, levels, rpm, torque):
    Rs, Ld, Lq, flux = 0.3, 8e-3, 20e-3, 0.7
    speed, profile = speed_keys(rpm)
    plant = speed | {
        "type": "pmsm_drive",
        "pole_pairs": pole_pairs,
        "power_factor": 0.9,
        "levels": levels,
        "stator_resistance": Rs,
        "d_inductance": Ld,
        "q_inductance": Lq,
        "magnet_flux": flux,
    }
    run = closed_loop(plant, {"switching_weight": 3e-4}, reference={"torque": f"{torque} Nm"}, **profile)

    start = abc2complex(run.waveforms["current"].values[0])
    parameters = SynchronousMachinePars(pole_pairs, Rs, Ld, Lq, flux)

    def machine_at(i):
        return drive.SynchronousMachine(parameters, psi_s0=flux + Ld * i.real + 1j * Lq * i.imag)

    machine = machine_at(start)
    phases, their_torque, current = replay(
        turning(machine, rpm), run, lambda: (machine.meas_currents(), machine.tau_M, machine.i_s)
    )

    tolerance = 1e-6 if np.isscalar(rpm) else 5e-3
    assert_agree(run, "current", phases, tolerance)
    assert_agree(run, "torque", their_torque, tolerance)
    assert their_torque[SETTLED].mean() == pytest.approx(torque, rel=0.02)
    assert_model_predicts(run, pairs(current / AMPERES), 5e-3)  # half a sector off, at worst
    # No other direction of the same current gives as much torque.
    torques = [abs(machine_at(start * np.exp(1j * turn)).tau_M) for turn in (0, -0.01, 0.01)]
    assert max(torques[1:]) < torques[0] == pytest.approx(abs(torque))


@pytest.mark.parametrize(("kind", "levels"), [("l", 3), ("lcl", 2), ("lcl", 3)])
def test_grid_converter(kind, levels):
    plant = {
        "type": "grid_converter",
        "levels": levels,
        "filter_inductance": 3e-3,
        "filter_resistance": 0.1,
        "grid_inductance": 5e-3,
        "grid_resistance": 0.07,
    }
    controller = {"switching_weight": 2e-3}
    parameters = ACFilterPars(L_fc=3e-3, R_fc=0.1, L_g=5e-3, R_g=0.07)
    states = {"i_cs": ("current", AMPERES)}
    if kind == "lcl":
        plant |= {"filter_capacitance": 10e-6, "grid_side_inductance": 2e-3, "grid_side_resistance": 0.15}
        plant["type"], controller["output_weight"] = "lcl_grid_converter", [1, 1, 5, 5, 30, 30]
        parameters.C_f, parameters.L_fg, parameters.R_fg, parameters.u_fs0 = 10e-6, 2e-3, 0.15, 0
        states = {
            "i_cs": ("converter_current", AMPERES),
            "u_fs": ("capacitor_voltage", VOLTS),
            "i_gs": ("current", AMPERES),
        }
    reference = {"active_power": "9 kW", "reactive_power": "4 kvar"}
    run = closed_loop(plant, controller, reference=reference, disturbance={"grid_voltage": 0.95})

    circuit, source = grid.ACFilter(parameters), grid.ThreePhaseVoltageSource(100 * np.pi, 0.95 * VOLTS)
    for theirs, (ours, _) in states.items():
        setattr(circuit.state, theirs, abc2complex(run.waveforms[ours].values[0]))
    system = grid.GridConverterSystem(grid.VoltageSourceConverter(750), circuit, source)
    phase, *vectors = replay(system, run, lambda: (source.state.exp_j_theta_g, *vars(circuit.state).values()))

    for vector, (ours, _) in zip(vectors, states.values(), strict=True):
        assert_agree(run, ours, complex2abc(vector).T, 1e-5)
    power = 1.5 * 0.95 * VOLTS * phase * vectors[-1].conj()
    assert_agree(run, "active_power", power.real, 1e-5)
    assert_agree(run, "reactive_power", power.imag, 1e-5)
    assert power[SETTLED].mean() == pytest.approx(9000 + 4000j, rel=0.02)
    per_unit = [vector / base for vector, (_, base) in zip(vectors, states.values(), strict=True)]
    assert_model_predicts(run, pairs(*per_unit), 2e-5)


def test_the_example_controls_motulators_machine(capsys):
    runpy.run_path(str(Path(__file__).parents[2] / "examples/motulator_drive.py"))
    torques = re.findall(r"asked (\S+) Nm, got (\S+) Nm", capsys.readouterr().out)
    assert len(torques) == 2
    for asked, got in torques:
        assert float(got) == pytest.approx(float(asked), abs=0.3)
