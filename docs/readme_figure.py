"""Draw the README's picture: ``python docs/readme_figure.py``."""

from pathlib import Path

import matplotlib.pyplot as plt

import statsx as sx
from statsx.demo import us_quarters

figure, ax = plt.subplots(figsize=(8, 3), layout="constrained")
laws = {"robust level (Student's t)": sx.StudentT(), "exponential smoothing": sx.NormalMixture(1)}
for label, law in laws.items():
    model = sx.ScoreDrivenLocation.from_formula(
        "inflation ~ 1", us_quarters()[-60:], dist=law, time="quarter"
    )
    whole = sx.ScoreDrivenLocation(us_quarters()["inflation"], dist=law).fit()
    model.filter(whole.params).plot_level(ax, label=label)
ax.set(xlabel="", ylabel="US inflation, % a year")
figure.savefig(Path(__file__).parent / "_static" / "level.png", dpi=100)
