"""Changes that give a random case one more feature of the field, and a nonlinear plant for it."""

import numpy as np

from trustsync import Plant

FEATURES = ("discrete", "sensor", "observer", "limit", "switching", "nonlinear")


class Wavy(Plant):
    """The linear plant, with 0.3 sin of its first state taken off each input."""

    def setup(self, A, B):
        self.A, self.B = np.array(A), np.array(B)

    def derivative(self, t, x, u):
        return x @ self.A.T + (u - 0.3 * np.sin(x[..., :1])) @ self.B.T


def changes(feature, scenario, rng):
    """For a loaded scenario. A sensor attack keeps its first component if only that is measured."""
    loop, data = scenario.loop, scenario.data
    match feature:
        case "discrete":
            return {"dynamics": {"A": loop.Ad, "B": loop.Bd, "discrete": True}}
        case "sensor":
            return {"noise.sensor": float(rng.choice([0.01, 0.05]))}
        case "observer":
            attacks = enumerate(data.get("attack", []))
            on_y = {f"attack.{k}.signal.phase": 1.0 for k, a in attacks if a["on"] == "sensor"}
            noise = float(rng.choice([0, 0.02]))
            return {"dynamics.C": np.eye(1, len(loop.A)), "noise.sensor": noise} | on_y
        case "limit":
            most = data["initial"]["box"] * float(rng.choice([1, 3]))
            return {"dynamics.input_limit": [-most, most]}
        case "switching":
            edges = data["graph"]["edges"]
            away = rng.integers(3, size=len(edges))
            sequence = [[e for e, k in zip(edges, away, strict=True) if k != p] for p in range(3)]
            dwell = float(rng.choice([0.02, 0.2, 1.0]))
            return {"graph": {"sequence": sequence, "dwell": dwell}}
        case "nonlinear":
            return {"dynamics.plant": f"{__file__}:Wavy", "dynamics.params": dict(data["dynamics"])}
    return {}
