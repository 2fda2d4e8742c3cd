"""From a data sheet to closed-loop figures: a 50 kW grid converter rides through a voltage sag."""

import mimpc

converter = {
    "type": "grid_converter",
    "rated_voltage": "400 V",
    "rated_current": "72 A",
    "rated_frequency": "50 Hz",
    "levels": 3,
    "dc_voltage": "700 V",
    "filter_inductance": "1.5 mH",
}
case = mimpc.Case(
    {
        "plant": converter,
        "controller": {"sample_time": "25 us", "horizon": 5, "switching_weight": 0.004},
        "reference": {"active_power": "50 kW"},
        "simulation": {"periods": 8, "warm_up": "20 ms", "dead_time": "1 us", "si_results": True},
        "events": [{"time": "120 ms", "disturbance": {"grid_voltage": 0.6}}],
    },
    name="inverter",
)
run = mimpc.simulate(case)
print(f"THD: {run.metrics.thd_percent:.2f} % at {run.metrics.switching_frequency_hz:.0f} Hz")
print(f"peak current: {abs(run.waveforms['current'].values).max():.0f} A")
run.save("out")  # waveforms, figure and summary
