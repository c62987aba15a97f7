"""Each rival's successes with each of its settings, on cases that the published table lacks.

python benchmarks/tuning.py
"""

import tempfile
from dataclasses import replace
from pathlib import Path

from trustsync.progress import Progress
from trustsync.ranking import scores, suite
from trustsync.ranking.entrants import entrants
from trustsync.ranking.running import results
from trustsync.sweeps.pools import open_pool
from trustsync.sweeps.trials import Trials

CANDIDATES = {
    "paper": [{}, {"kappa": 20.0}, {"delta": 0.2}, {"arm_after": 8.0}, {"trust_scale": 0.2}],
    "wmsr": [{"F": F, "renormalise": each} for F in (1, 2) for each in (False, True)],
    "multihop": [{"F": 1}, {"F": 2}],
}
SEED, CASES = 1000, 8


def main():
    field = {
        f"{kind} {keys}": replace(entrant, keys={"kind": kind, **keys})
        for kind, entrant in entrants(list(CANDIDATES), {}, False).items()
        for keys in CANDIDATES[kind]
    }
    tracks = [replace(track, full=CASES) for track in suite.TRACKS]
    with (
        tempfile.TemporaryDirectory() as folder,
        Progress(bars=True) as display,
        open_pool(None, None, display) as pool,
    ):
        Path(folder, "parts").mkdir()
        table = results(Trials(pool, Path(folder), display, False), tracks, field, SEED, False)
    columns = ["score", *(track.name for track in tracks)]
    print(scores.ranking(table)[columns].round(2).to_string())


if __name__ == "__main__":
    main()
