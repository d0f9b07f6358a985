import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from made_up_discoveries import CHECK, made_up

from momentknock.report import discovery_text as text
from momentknock.report.discovery import FILES, write_discovery
from momentknock.report.discovery_plot import discovery_figure
from momentknock.report.findings import Findings, number_text, ratio_text


def said(*run):
    return "\n".join(text.terminal_lines(Findings(*run)))


@pytest.mark.filterwarnings("error")
def test_the_files_hold_the_result_and_hostile_names_stay_text(tmp_path):
    names = ["<script>x</script>", r"$\frac{$", "=1+1", "体重", "\x1b[2J", *"abcdefg"]
    result, data, provenance = made_up(names=names, chosen=3, group_size=2)
    provenance = replace(provenance, files=["<i>.csv"], response="<u>", labels=["<b>"] * 12)
    write_discovery(result, data, provenance, tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(FILES)

    expected = result.to_frame().replace("=1+1", "'=1+1")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "selection.csv"), expected)
    details = pd.read_csv(tmp_path / "selection-details.csv")
    assert details["feature"].tolist() == [names[1], names[0], names[3], "'=1+1", "a", names[4]]
    assert details["rank"].tolist() == [1, 2] * 3
    assert pd.read_csv(tmp_path / "selection-check.csv")["fdr"].tolist() == [0.04, 0.11, 0.17]
    settings = json.loads((tmp_path / "selection-settings.json").read_text())
    assert settings["answer"].startswith("Selected 3 of 6 groups (6 of 12 features)")

    page = (tmp_path / "selection.html").read_text(encoding="utf-8")
    assert not any(tag in page for tag in ("<script", "<i>", "<u>", "<b>", "http"))
    parts = [settings["answer"], "<img", "<h2>The check", "&lt;script&gt;x", "<h2>How the data"]
    assert sorted(parts, key=page.index) == parts
    assert "\x1b" not in said(result, data, provenance)


def test_a_wide_result_shows_its_leading_features_only(tmp_path):
    found = write_discovery(*made_up(p=5_000, chosen=1_000, rows=4, check=None), tmp_path)
    page = (tmp_path / "selection.html").read_text()
    assert page.count("<tr") < 400
    assert "the first 300 of 1,000" in page
    assert "  and 900 more, in selection.csv" in text.terminal_lines(found)
    assert len(pd.read_csv(tmp_path / "selection.csv")) == 5_000
    assert len(pd.read_csv(tmp_path / "selection-details.csv")) == 1_000
    assert pd.read_csv(tmp_path / "selection-check.csv").empty


@pytest.mark.parametrize(
    ("changes", "present", "absent"),
    [
        ({}, ["x0, x1, x2, x3.", "not adjusted for selection", "did not need"], ["over groups"]),
        ({}, ["sign-flip noise", "simulation and the check only", "0.17 ± 0.01"], ["Warning"]),
        ({"group_size": 3}, ["FDR is over groups", "x1, x0", "10 correlation-based groups"], []),
        ({"kind": "classes"}, ["odds ratio", "'case' against 'control'", "1.65"], ["slope"]),
        ({"kind": "survival"}, ["hazard ratio", "30 events"], ["slope"]),
        ({"level": 0.1}, ["tightened the level from 0.2 to 0.1"], ["did not need"]),
        ({"check": replace(CHECK, holds=False)}, ["Warning: The check failed"], ["did not need"]),
        ({"check": None}, ["check was skipped", "simulation only"], ["planted"]),
        ({"notes": ("A prior keeps it finite.",)}, ["A prior keeps it finite."], []),
        ({"proven": True}, ["never tightens"], ["did not need"]),
        ({"settled": False}, ["had not settled after 40 draws"], []),
        ({"proven": True}, ["exact for Gaussian features with known moments"], ["sign-flip"]),
        ({"chosen": 0}, ["Nothing was selected", "a change of 0.310 in 'y'"], ["refit"]),
        ({"chosen": 0, "check": None}, ["Run it with the check"], []),
        (
            {"chosen": 0, "kind": "classes", "check": replace(CHECK, detectable_effect=None)},
            ["Not even the largest", "an odds ratio of 2.50"],
            [],
        ),
    ],
)
def test_what_is_said_follows_the_result(changes, present, absent):
    words = said(*made_up(**changes))
    assert [phrase for phrase in present if phrase not in words] == []
    assert [phrase for phrase in absent if phrase in words] == []


def test_subjects_covariates_and_given_groups_are_named():
    result, data, provenance = made_up(group_size=3, units=10)
    study = {"subjects": np.arange(40) // 4, "covariate_names": ("age",), "groups": result.groups}
    words = said(result, replace(data, **study), provenance)
    assert "across and within subjects" in words
    assert "The 10 subjects are the independent units, not the 40 rows" in words
    assert "adjusting for age" in words
    assert "10 predefined groups" in words
    assert "--proven" not in words


def test_the_plot_places_a_ratio_by_one_standard_deviation_and_a_factor_by_its_contrast():
    result, data, provenance = made_up(kind="classes", chosen=2)
    data = replace(data, contrasts=("", "male vs female", *data.contrasts[2:]))
    bars, effects = discovery_figure(Findings(result, data, provenance)).axes
    assert [bar.get_width() for bar in bars.patches[:3]] == [1, 0.85, 0.3]
    np.testing.assert_allclose(effects.lines[-1].get_xdata(), [0.5 * data.X[:, 0].std(), -0.25])
    assert "male vs female" in said(result, data, provenance)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("ratios", [[0.0, np.inf], [1.0, np.nan]])
def test_extreme_ratios_are_drawn(ratios, tmp_path):
    run = made_up(p=2, chosen=2, kind="survival", effects=np.array(ratios))
    figure = discovery_figure(Findings(*run))
    figure.draw_without_rendering()
    assert np.isfinite(figure.axes[1].get_xlim()).all()


def test_numbers_keep_their_meaning():
    assert list(map(ratio_text, (1.00042, 0.9871, 2.345, 1.0))) == [
        "1.00042",
        "0.987",
        "2.35",
        "1.00",
    ]
    assert list(map(number_text, (-12345.6, 99.97, 3e-7))) == ["-12,346", "100", "3.00e-07"]
