"""Section 5.2 of the probit paper on a file of catches per unit effort.

The file has a row for each area and year, and a column for each species. A species counts as
present when its catch is at least its lower tercile. Cod, whiting and sprat are the outcomes,
and six other species, a year earlier, are the regressors. So few rows need Jeffreys' penalty.
"""

import pandas as pd

import statsx as sx
from replication.common import markdown, options

OUTCOMES = {"Gadus morhua": "cod", "Merlangius merlangus": "whiting", "Sprattus sprattus": "sprat"}
OTHERS = {
    "Clupea harengus": "herring",
    "Melanogrammus aeglefinus": "haddock",
    "Pleuronectes platessa": "plaice",
    "Pollachius virens": "saithe",
    "Scomber scombrus": "mackerel",
    "Trisopterus esmarkii": "pout",
}
TERMS = [f"lag({name}, 1)" for name in (OUTCOMES | OTHERS).values()]
# The paper's Table 3, by equation: the intercept, the three outcomes, and the six others.
PAPER = [
    *(-0.644, 0.841, 0.313, 0.218, -0.066, 0.122, 0.065, 0.250, 0.060, 0.103),
    *(-0.708, 0.144, 1.004, 0.448, 0.513, 0.233, 0.198, -0.198, -0.184, 0.094),
    *(-1.697, 0.117, 0.393, 0.000, 0.004, 0.023, -0.022, -0.009, -0.017, 0.093),
    *(0.229, -0.020, 0.158),
]


def main() -> None:
    parser = options(__doc__, reps=1000)
    parser.add_argument("path", help="a CSV file")
    parser.add_argument("--area", default="area", help="the column of areas")
    parser.add_argument("--year", default="year", help="the column of years")
    arguments = parser.parse_args()
    species = OUTCOMES | OTHERS
    catches = pd.read_csv(arguments.path, index_col=[arguments.area, arguments.year])[list(species)]
    present = (1.0 * ((catches >= catches.quantile(1 / 3)) & (catches > 0))).where(catches.notna())

    res = sx.DynamicProbit.from_formula(
        f"{' + '.join(OUTCOMES.values())} ~ {' + '.join(TERMS)}",
        present.rename(columns=species),
        groups=arguments.area,
        time=arguments.year,
        penalty="jeffreys",
    ).fit()
    boot = res.bootstrap(arguments.reps, rng=arguments.seed, n_jobs=arguments.jobs)
    labels = [
        f"{outcome}:{term}" for outcome in OUTCOMES.values() for term in ["Intercept", *TERMS]
    ]
    paper = pd.Series(PAPER, [*labels, *res.params.index[-3:]])
    table = {"Paper": paper[res.params.index], "Estimate": res.params}
    for name, limits in (("Sandwich", res.conf_int()), ("Bootstrap", boot.conf_int())):
        table[f"{name} 95%"] = [f"[{low:.2f}, {high:.2f}]" for low, high in limits.to_numpy()]
    print(markdown(pd.DataFrame(table)))
    print(f"\n{res.nobs} rows. {len(boot.failures)} of {arguments.reps} draws had no estimate.")


if __name__ == "__main__":
    main()
