import numpy as np
import pytest

from mnarcore import InputError
from mnarcore.report.sections.estimates.cohort import layout, table_one
from mnarcore.studies.estimation.table_one import run_table_one
from mnarcore.studies.selection import prepare
from mnarcore.studies.settings import Settings


def test_figures_are_those_of_the_recorded_values_and_then_of_every_row(registry_frame, as_table):
    frame = registry_frame.assign(sex=registry_frame.sex.mask(registry_frame.index < 30))
    result = run_table_one(table := as_table(frame), Settings(outcome="died", draws=2))
    shown, groups = layout(result, table, "recorded").set_index("Characteristic"), frame.groupby("died")
    sbp, male = shown.filter(like="Systolic", axis=0).iloc[0], shown.filter(like="\N{EM SPACE}male", axis=0).iloc[0]
    (_, mean), (_, sd) = means, sds = groups.sbp.mean(), groups.sbp.std()
    assert sbp.iloc[2].split() == [f"{mean:.1f}", f"({sd:.1f})"]
    assert (sbp.Missing, sbp.SMD) == (str(frame.sbp.isna().sum()), f"{np.ptp(means) / np.sqrt(np.mean(sds**2)):.2f}")
    men = (frame.sex == "male").sum()
    assert male.iloc[0].split() == [str(men), f"({100 * men / 270:.1f})"]
    figures = result.figures.set_index(["basis", "variable"]).sort_index()
    shares = (frame.sex == "male").groupby(frame.died).sum() / groups.sex.count()
    assert figures.smd["recorded", "sex"].iloc[0] == pytest.approx(
        np.ptp(shares) / np.sqrt(np.mean(shares * (1 - shares)))
    )
    assert figures["median"]["recorded", "lactate"].iloc[0] == frame.lactate.median()
    assert (figures.n["imputed"] == figures.rows["imputed"]).all()


def test_a_measurement_makes_no_groups(registry):
    with pytest.raises(InputError, match="2 to 10 groups, and 'hr' has"):
        run_table_one(registry, Settings().set("table_one.by", "hr"))


def test_a_footnote_says_to_how_many_a_variable_applies(patients, as_table):
    smoker = patients.index < 100
    frame = patients.assign(smoker=np.where(smoker, "yes", "no"), cigarettes_per_day=(patients.hr // 5).where(smoker))
    result = run_table_one(table := as_table(frame), Settings(draws=2))
    assert "their figures describe: cigarettes_per_day (100)." in table_one(result, table, "recorded")[1].text


def test_the_groups_of_a_cut_outcome_are_named_by_their_sides(patients, as_table):
    result = run_table_one(as_table(patients), Settings(outcome="age", positive=">= 65"))
    assert result.groups == ["< 65", ">= 65"]


def test_arms_x_and_y_stay_apart_and_a_unit_in_a_name_is_kept(patients, as_table):
    frame = patients.rename(columns={"age": "Âge (ans)", "dbp": "poids_kg"}).assign(arm=["X", "Y"] * 200)
    table, settings = prepare(as_table(frame), Settings().set("table_one.by", "arm"))
    shown = layout(run_table_one(table, settings), table, "recorded")
    assert {"Age (years), mean (SD)", "Weight (kg), mean (SD)"} <= set(shown.Characteristic)
    assert [name[:6] for name in shown if name.startswith("arm")] == ["arm: X", "arm: Y"]
