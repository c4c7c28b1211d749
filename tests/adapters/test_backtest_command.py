import json
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from lxml import html

from stepbid.adapters.wiring import Wiring
from tests.desks import engine_for, simulated, write_platform, write_settings

SERIES = simulated(datetime(2024, 11, 10, tzinfo=UTC), days=80)
ON_FILE = "backtest", "s.csv", "--timezone", "Europe/Berlin", "--from", "2024-11-01", "--workers", 1
SETTLEMENT = """
up_prices = { query = "SELECT ts AS time, node AS key, lmp + 30 AS value FROM prices" }
down_prices = { query = "SELECT ts AS time, node AS key, lmp - 10 AS value FROM prices" }
features.wind = { table = "prices", time = "ts", key = "node", value = "lmp" }
"""


@pytest.fixture(autouse=True)
def _files(tmp_path):
    SERIES.to_csv(tmp_path / "s.csv", index=False)
    write_platform(f"sqlite:///{tmp_path}/platform.db", SERIES)


def scores(result):
    assert result.code == 0, result.err
    return {score["model"]: score for score in json.loads(result.out)["scores"]}


def test_json_csv_and_page_tell_the_same_story(stepbid):
    name = Path("s.csv").rename("<img src=x>.csv")
    outputs = "--to", "2024-11-03", "--json", "--out", "o.csv", "--html", "o.html"
    found = scores(stepbid("backtest", name, *ON_FILE[2:], *outputs))

    out = pd.read_csv("o.csv", parse_dates=["time"]).merge(SERIES, on="time")
    off = (out.load - out.cleared_mw).abs().mean()
    assert (len(out), len(found)) == (72, 6)
    assert found["auto"]["mean_imbalance_mw"] == pytest.approx(off)
    assert found["auto"]["relative"] < 0.2
    page = html.parse("o.html")
    assert page.findtext(".//h1") == "Backtest of <img src=x>.csv"
    assert page.xpath("//tr[@class='chosen']/td[2]/text()") == [f"{off:.3g}"]
    assert [link[:5] for link in page.xpath("//@src | //@href")] == ["data:"] * 3


@pytest.mark.parametrize(
    ("columns", "options", "short", "long"),
    [
        ({"price_up": 30, "price_down": -10}, [], 30, 10),
        ({"price_imbalance": 30}, [], 30, -30),
        ({}, ["--short-cost", 6, "--long-cost", 2, "--quantile", "mean"], 6, 2),
    ],
)
def test_imbalance_is_settled_at_one_price_or_two(stepbid, columns, options, short, long):
    SERIES.assign(**{k: SERIES.price + v for k, v in columns.items()}).to_csv("s.csv", index=False)
    found = scores(stepbid(*ON_FILE, "--model", "pooled", "--json", "--out", "o.csv", *options))
    out = pd.read_csv("o.csv")
    miss = out.load_mw - out.cleared_mw
    expected = miss[miss > 0].sum() * short - miss[miss < 0].sum() * long
    assert found["pooled"]["cost"]["value"] == pytest.approx(expected)
    assert out["quantile"].isna().all()


@pytest.mark.parametrize("quantile", ["mean", "auto"])
def test_a_portfolios_backtest_clears_the_very_file_that_a_run_writes(stepbid, tmp_path, quantile):
    config = write_settings(tmp_path, {"quantile": quantile, "max_buy_price": 100}, more=SETTLEMENT)
    run = stepbid("run", "--as-of", "2024-11-04T11:00Z", "--json")
    days = "--from", "2024-11-03", "--to", "2024-11-05", "--model", "auto"
    assert scores(stepbid("backtest", "-c", config, *days, "--out", "o.csv", "--json"))["auto"][
        "cost"
    ]

    blocks = pd.read_csv(json.loads(run.out)["bids"][0]["files"][1])
    out = pd.read_csv("o.csv")[-96:]
    cleared = [
        blocks.quantity_mw[(blocks.start_utc == time) & (blocks.price >= price)].sum()
        for time, price in zip(out.time, out.price, strict=True)
    ]
    assert out.cleared_mw.tolist() == pytest.approx(cleared)


def test_a_refit_clears_the_very_file_that_a_run_writes(stepbid, tmp_path):
    mappings = """
    intraday_prices = { query = "SELECT ts AS time, node AS key, 100 - lmp AS value FROM prices" }
    positions = { table = "positions", key = "who", value = "cleared_mw", where = { kept = 1 } }
    """
    config = write_settings(tmp_path, {"min_trade_mw": 0.3}, more=mappings)
    day = "--from", "2024-11-05", "--to", "2024-11-05", "--model", "auto"
    result = stepbid(
        "backtest", "-c", config, *day, "--auction", "ida2", "--out", "o.csv", "--json"
    )
    out = pd.read_csv("o.csv")
    held = out[["time"]].assign(who="pumps", cleared_mw=out.day_ahead_mw, kept=1)
    held.to_sql("positions", engine_for(f"sqlite:///{tmp_path}/platform.db"))

    run = stepbid("run", "--auction", "ida2", "--as-of", "2024-11-04T21:00Z", "--json")
    blocks = pd.read_csv(json.loads(run.out)["bids"][0]["files"][1])
    blocks = blocks.merge(out, left_on="start_utc", right_on="time", suffixes=("", "_day_ahead"))
    sign = np.where(blocks.side == "buy", 1, -1)
    clears = sign * (blocks.price - blocks.intraday_price) >= 0
    traded = (sign * blocks.quantity_mw.abs() * clears).groupby(blocks.time).sum()
    expected = out.day_ahead_mw + out.time.map(traded).fillna(0)

    assert out.intraday_price.tolist() == pytest.approx((100 - out.price).tolist())
    assert out.cleared_mw.tolist() == pytest.approx(expected.tolist())
    (refit,) = json.loads(result.out)["refits"]
    assert refit["traded_mwh"] == pytest.approx(traded.abs().sum() / 4)
    assert refit["traded_mwh"] > 1


def test_a_file_clears_a_refit_at_its_intraday_price_and_counts_those_it_lacks(stepbid):
    later = (SERIES.price + 7).mask(SERIES.time == "2024-11-02 03:00Z")
    SERIES.assign(intraday_price=later).to_csv("s.csv", index=False)
    outputs = "--out", "o.csv", "--html", "o.html"
    result = stepbid(*ON_FILE, "--model", "pooled", "--auction", "ida1", *outputs)
    out = pd.read_csv("o.csv")
    assert (out.intraday_price - out.price).round(6).value_counts().to_dict() == {7: 216, 0: 1}
    assert "1 periods have no intraday price" in result.err
    assert "Against the day-ahead bid alone, ida1 traded" in Path("o.html").read_text()


def test_a_revision_records_its_model_features_and_estimated_quantile(stepbid, tmp_path):
    config = write_settings(tmp_path, {"quantile": "auto", "model": "boosted"}, more=SETTLEMENT)
    config.write_text(config.read_text() + 'features = { wind = "DE" }')
    assert "quantile 0.75: over" in stepbid("check", "--as-of", "2024-11-04T11:00Z").out
    result = stepbid("run", "--as-of", "2024-11-04T11:00Z")
    with Wiring(config) as wiring:
        model = wiring.store.load(1).draft.model
    assert (model.quantile, model.features) == (0.75, ["wind"])
    assert set(model.errors_mw) == {"boosted"}
    assert "being short cost 30.00 a MWh and being long 10.00" in result.err


def test_only_a_named_market_rounds(stepbid):
    def decimals(*market):
        stepbid(*ON_FILE, "--model", "pooled", "--out", "o.csv", *market)
        cleared = pd.read_csv("o.csv").cleared_mw
        return len(cleared), cleared.round(1).equals(cleared)

    assert (decimals(), decimals("--market", "omie")) == ((217, False), (868, True))


@pytest.mark.parametrize(
    ("call", "code", "message"),
    [
        ("--to 2024-10-01", 2, "is before --from"),
        ("--timezone Berlin", 2, "is not a time zone"),
        ("--model best", 2, "best"),
        ("--quantile 75", 2, "between 0 and 1"),
        ("--short-cost 3", 2, "give both"),
        ("--out s.csv", 2, "is named twice"),
        ("--config x.toml", 2, "not both"),
        ("--quantile auto", 1, "needs the columns price_up"),
        ("--auction ida4", 2, "ida4"),
        ("--min-trade 1", 2, "go with an intraday --auction"),
        ("--auction ida1 --min-trade -1", 2, "min_trade_mw"),
        ("--auction ida1 --market ercot", 1, "ercot has no auction ida1"),
        ("--feature wind", 1, "no column named"),
        ("--time price", 1, "line 2"),
        ("--market omie --steps 26", 1, "omie allows 25"),
        ("--from 2025-01-01", 1, "was read is from 2024-08-22 to 2024-11-10"),
        ("--from 2024-08-01 --to 2024-08-25", 1, "too little history"),
    ],
)
def test_a_mistake_is_named(stepbid, call, code, message):
    result = stepbid(*ON_FILE, *call.split())
    assert (result.code, result.out) == (code, "")
    assert message in " ".join(result.err.replace("│", "").split())


def test_sound_prices_with_no_market_are_above_no_cap(stepbid):
    assert "would be held" not in stepbid(*ON_FILE, "--model", "flat").err
