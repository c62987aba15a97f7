"""What a researcher would write in place of the testbed: numpy, no defence, the states kept.

The ring is that of `timing.ring`, with link noise. Prints JSON: python benchmarks/script.py N STEPS
"""

import json
import sys
import time

import numpy as np


def main(count, steps):
    dt, rng = 0.01, np.random.default_rng(0)
    A = np.array([[np.cos(dt), -np.sin(dt)], [np.sin(dt), np.cos(dt)]])
    B, gain = np.array([[np.sin(dt)], [1 - np.cos(dt)]]), np.array([[2.704, 0.828]])
    heard = np.column_stack([np.roll(np.arange(count), back) for back in (1, 2)])
    x, history = rng.uniform(-5, 5, (count, 2)), np.empty((steps, count, 2))
    began = time.perf_counter()
    for k in range(steps):
        history[k] = x
        eta = (x[heard] + 0.1 * rng.standard_normal((count, 2, 2))).sum(axis=1) - 2 * x
        x = x @ A.T + eta @ gain.T @ B.T
    print(json.dumps({"steps_per_second": steps / (time.perf_counter() - began)}))


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]))
