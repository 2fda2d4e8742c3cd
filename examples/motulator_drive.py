"""Control the torque of motulator's induction machine, with its one-sample delay. Needs motulator==0.5.0."""

import numpy as np
from motulator.common.utils import abc2complex
from motulator.drive import model
from motulator.drive.utils import InductionMachineInvGammaPars, InductionMachinePars

import mimpc

# A 2.2 kW machine as an inverse-Gamma circuit, on a two-level inverter. All is in SI units.
POLE_PAIRS, R_S, R_R, L_SIGMA, L_M, DC_VOLTAGE = 2, 3.7, 2.1, 0.021, 0.224, 540.0
SHAFT_SPEED, FLUX, DT, HORIZON = 100.0, 0.9, 50e-6, 5

# Their plant, magnetised.
circuit = InductionMachineInvGammaPars(POLE_PAIRS, R_S, R_R, L_SIGMA, L_M)
machine = model.InductionMachine(InductionMachinePars.from_inv_gamma_model_pars(circuit))
machine.state.psi_ss = machine.state.psi_rs = FLUX * (1 + L_SIGMA / L_M) + 0j
shaft = model.ExternalRotorSpeed(lambda t: SHAFT_SPEED + 0 * t)
drive = model.Drive(model.VoltageSourceConverter(DC_VOLTAGE), machine, shaft)

# Our model. The state is (stator current, rotor flux), alpha-beta; an input is 1 on the upper rail.
I2, J = np.eye(2), np.array([[0, -1], [1, 0]])
rotor = R_R / L_M * I2 - POLE_PAIRS * SHAFT_SPEED * J
clarke = np.array([[2, -1, -1], [0, 3**0.5, -(3**0.5)]]) / 3
A = np.block([[-(R_S + R_R) / L_SIGMA * I2, rotor / L_SIGMA], [R_R * I2, -rotor]])
B = np.vstack([DC_VOLTAGE / L_SIGMA * clarke, np.zeros((2, 3))])
mpc = mimpc.MPC(
    mimpc.LinearModel.from_continuous(A, B, np.eye(2, 4), DT),
    HORIZON,
    R_delta=0.3,
    levels=[(0, 1)] * 3,
    delay=1,
    observer=mimpc.KalmanObserver([1e-3, 1e-3, 1e-7, 1e-7], 1e-3),  # only the current is measured
)
mpc.reset(state=[FLUX / L_M, 0, FLUX, 0])


def torque_reference(t):
    return np.where(t < 0.03, 14.0, -7.0)


class Control:
    """What motulator calls at each sample: it returns the sample time and the duty ratios."""

    angle = 0.0  # of the rotor flux

    def __call__(self, drive):
        wanted = FLUX / L_M + 1j * torque_reference(drive.t0) / (1.5 * POLE_PAIRS * FLUX)
        turn = DT * (POLE_PAIRS * SHAFT_SPEED + R_R * wanted.imag / FLUX)
        # With the delay, the first reference is for two samples ahead.
        ahead = wanted * np.exp(1j * (self.angle + turn * np.arange(2, HORIZON + 2)))
        current = abc2complex(drive.machine.meas_currents())
        step = mpc.step([current.real, current.imag], np.column_stack([ahead.real, ahead.imag]))
        self.angle = np.arctan2(mpc.estimate[3], mpc.estimate[2]) + turn
        return DT, step.u

    def post_process(self):
        pass


model.Simulation(drive, Control()).simulate(t_stop=0.06)

for start in (0.01, 0.04):
    torque = machine.data.tau_M[(start < machine.data.t) & (machine.data.t < start + 0.02)].mean()
    print(f"from {1e3 * start:.0f} ms: asked {torque_reference(start):.1f} Nm, got {torque:.2f} Nm")
