"""The coverage of Wald and profile intervals in the location paper's design, J = 3, T = 5,000."""

import numpy as np
import pandas as pd

import statsx as sx
from replication.common import markdown, options, quiet_fit, replicate
from replication.location_table5 import PAPER

TRUTH = pd.Series({name: row[0] for name, row in PAPER[3].items()})


def once(rng: np.random.Generator) -> np.ndarray:
    law = sx.NormalMixture(3)
    y = sx.ScoreDrivenLocation([0, 0], dist=law).simulate(TRUTH, 5000, rng=rng)
    fit = quiet_fit(sx.ScoreDrivenLocation(y, dist=law))
    return np.array([fit.conf_int(method=method) for method in ("wald", "profile")])


def main() -> None:
    limits = np.array(replicate(once, options(__doc__, reps=200).parse_args(), "profile"))
    covered = (limits[..., 0] <= TRUTH.to_numpy()) & (TRUTH.to_numpy() <= limits[..., 1])
    print(markdown(pd.DataFrame(covered.mean(axis=0), ["Wald", "Profile"], TRUTH.index)))


if __name__ == "__main__":
    main()
