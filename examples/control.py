"""Parks a cart with a weak motor, by model predictive control. A gust hits it on the way."""

import matplotlib.pyplot as plt
import numpy as np
import scipy.sparse as sp

import abfcore as abf

horizon, most_force, most_speed = 40, 0.5, 1.5
A, B = np.array([[1, 0.2], [0, 1]]), np.array([[0.02], [0.2]])  # position and speed, every 0.2 s

# x holds the coming states and then the forces. Each state follows from the one before.
moves = sp.eye_array(2 * horizon) - sp.kron(sp.eye_array(horizon, k=-1), A)
dynamics = sp.hstack([moves, -sp.kron(sp.eye_array(horizon), B)]).tocsr()
cost = abf.Quadratic(sp.diags_array(np.r_[np.tile([1, 0.5], horizon), np.full(horizon, 0.1)]))
limits = np.r_[np.tile([np.inf, most_speed], horizon), np.full(horizon, most_force)]


def constraints(state):
    first = np.r_[A @ state, np.zeros(2 * horizon - 2)]
    return abf.Box(-limits, limits) + abf.Composed(abf.Box(first, first), dynamics)


states, forces, steps = [np.array([-12.0, 0])], [], []
solver = abf.Solver(cost, constraints(states[0]))
for k in range(120):
    solver.update(g=constraints(states[-1]))
    result = solver.solve()
    forces.append(result.x[2 * horizon])
    steps.append(result.nit)
    states.append(A @ states[-1] + B[:, 0] * forces[-1] - np.array([0, 1.0 * (k == 70)]))

time, (position, speed) = 0.2 * np.arange(120), np.transpose(states[:-1])
figure, axes = plt.subplots(4, sharex=True, figsize=(8, 7), layout="constrained")
curves = {"position, m": position, "speed, m/s": speed, "force, N": forces, "solver steps": steps}
for ax, (label, values) in zip(axes, curves.items(), strict=True):
    ax.step(time, values, where="post")
    ax.set_ylabel(label)
for ax, limit in (axes[1], most_speed), (axes[2], most_force), (axes[2], -most_force):
    ax.axhline(limit, color="gray", linestyle=":")
axes[3].set(xlabel="seconds", ylim=0)
figure.savefig("control.png")
