"""The worked example of docs/development.md, in the workflow. No other file is edited."""

import numpy as np
import pandas as pd
from harness import ROOT, Run, copy_project

TOY = (ROOT / "docs" / "development.md").read_text().split("```python\n")[1].split("```")[0]


def test_a_file_dropped_in_is_configured_run_and_reported(tmp_path):
    project = copy_project(tmp_path / "project")
    (project / "src" / "momentknock" / "statistics" / "covariance.py").write_text(TOY)
    study = {"file": str(ROOT / "examples" / "example.csv"), "response": "y"}
    config = {
        "studies": {"mine": study | {"statistics": ["covariance"]}},
        "simulation": {"rho": [0], "statistics": {"covariance": {"power": 2}}},
    }
    run = Run(tmp_path / "run", config, project=project)
    output = run.snakemake("results/tables/user-mine.csv")
    assert "rule statistic_covariance:" in output
    assert "misses effects" in output
    assert pd.read_csv(run.results / "tables/user-mine.csv").statistic.tolist() == ["COV"]

    def stored(folder, name):
        return np.load(run.results / "studies/user-mine" / folder / "0001-0004.npz")[name][2]

    X, knockoffs, Y = stored("X", "X"), stored("knockoffs", "knockoffs"), stored("replicates", "Y")
    y = Y[:, 0] - Y.mean()
    W = np.abs(y @ X) - np.abs(y @ knockoffs[0])
    np.testing.assert_allclose(stored("W/covariance", "W")[0, 0], W)

    wrong = run.changed(simulation={"statistics": {"covariance": {"power": -1}}})
    assert "`simulation.statistics.covariance.power`: -1" in wrong.snakemake("-n", fails=True)
