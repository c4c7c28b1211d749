"""Real exports, against the facts recorded about them."""

import io
import json
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from tests import public_data

EXPORTS = [
    "aemo_PRICE_AND_DEMAND_202404_VIC1",
    "energidataservice_Elspotprices_202310",
    "energidataservice_RegulatingBalancePowerdata_202410",
    "entsoe_day_ahead_prices_DE-AT-LU_2018_ne",
    "entsoe_day_ahead_prices_DE-LU_2019",
    "entsoe_total_load_CH_2023",
    "ercot_DAMLZHBSPP_201611",
    "ercot_NP6-346-CD_actual_load_202411",
    "isone_smd_hourly_CT_202303",
    "nyiso_20170312damlbmp_zone",
    "nyiso_20171105damlbmp_zone",
    "smard_Grosshandelspreise_202410_Stunde",
    "smard_Realisierter_Stromverbrauch_202410_Viertelstunde",
]


LAYOUTS = [
    "ameren_two_usage_columns.csv",
    "entsoe_a44_omitted_points.xml",
    "entsoe_a44_two_auctions.xml",
    "fluvius_day_and_night.csv",
    "green_button_hourly.xml",
    "hours_in_mac_roman.csv",
    "miso_date_in_title.csv",
    "mscons_load_profile.txt",
    "nem12_two_channels.csv",
    "omie_hourly_autumn.txt",
    "omie_quarter_hours.txt",
    "one_table.zip",
    "smart_meter_texas_autumn.csv",
]


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_publishers_layout(stepbid, name):
    expected = json.loads(public_data.path("layouts/expected.json").read_text("utf-8"))[name]
    path = public_data.path(f"layouts/{name}")
    result = stepbid("import", path, "--preview", *expected["options"])
    assert (result.code, "warning" in result.err) == (0, False), result.err

    found = pd.read_csv(io.StringIO(result.out), index_col="time").value
    assert len(found) == expected["intervals"]
    assert found.sum() == pytest.approx(expected["sum_of_values"])
    assert {time: found[f"{time[:-1]}:00Z"] for time in expected["marks"]} == expected["marks"]


@pytest.mark.parametrize("name", EXPORTS)
def test_a_publishers_file(stepbid, name):
    expected = json.loads(public_data.path("exports/expected.json").read_text())[f"{name}.csv"]
    options = ["--value", expected["value_column"], "--timezone", expected["timezone"]]
    options += [f"--where={key}={value}" for key, value in (expected["select"] or {}).items()]
    options += {"aemo": ["--stamps=end"], "nyis": ["--date-order=month-first"]}.get(name[:4], [])
    result = stepbid("import", public_data.path(f"exports/{name}.csv"), "--preview", *options)

    found = pd.read_csv(io.StringIO(result.out), index_col="time").value
    assert (len(found), found.isna().sum()) == (
        expected["intervals"],
        expected["intervals_without_value"],
    )
    assert set(np.diff(pd.to_datetime(found.index))) == {
        timedelta(minutes=expected["interval_minutes"])
    }
    assert (found.index[0], found.index[-1]) == (
        expected["first"]["utc_start"],
        expected["last"]["utc_start"],
    )
    for row in expected["first"], expected["last"], *(expected["repeated_dst_hour"] or ()):
        assert found[row["utc_start"]] == row["value"] or row["value"] is None
    assert expected["sum_of_values"] in (None, pytest.approx(found.sum()))
    assert result.err.count("left out: line ") == expected["nonexistent_local_time_rows"]
