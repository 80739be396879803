"""Beamforming with NumPy alone: a signal near 3 degrees, under two jammers 20 dB stronger."""

from gnuradio import rbsdp

array = rbsdp.Array.ula(8)
jammers = [rbsdp.Emitter(30, 30), rbsdp.Emitter(-45, 30)]
scene = rbsdp.Scene(array, rbsdp.Emitter(3, 10), jammers, gain_error=0.05, phase_error=5)
x, clean = rbsdp.SampleStream(rbsdp.Truth(scene)).read(4000)  # x is (8, 4000): use yours here

R = x @ x.conj().T / x.shape[1]
for method in "conventional", "smi", "sdp", "auto":
    solution = rbsdp.Estimator(array, sector=(-5, 5), method=method).solve(R, snapshots=x.shape[1])
    y = solution.weights.conj() @ x
    print(f"{method:13} SINR {rbsdp.measured_sinr_db(y, clean):5.1f} dB")
print(f"The signal is at {solution.direction:.1f} degrees.")
