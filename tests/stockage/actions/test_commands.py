"""The commands of examples/README.md, run as it gives them."""

import json
import shutil
from pathlib import Path

import pandas
import pytest
from typer.testing import CliRunner

from stockage.cli.main import build_app
from stockage_core.errors import InputError

LIMITS = "--backorder-rate 5% --orders 60"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).parents[3] / "examples", tmp_path / "examples"))
    return lambda line: CliRunner().invoke(build_app(), line, catch_exceptions=False)


def test_a_table_an_export_and_a_log_give_the_same_levels(run):
    sources = {"a": "items.csv", "b": "export.csv", "c": "parts.csv --transactions issues.csv"}
    said = {name: run(f"plan {source} {LIMITS} --out {name}.csv").stderr for name, source in sources.items()}
    assert Path("a.csv").read_text() == Path("b.csv").read_text() == Path("c.csv").read_text()
    assert "text with semicolons" in said["b"]
    assert "Summed the log into 24 months" in said["c"]


def test_from_a_plan_to_its_lists(run):
    planned = run(f"plan items.csv {LIMITS} --out odoo.xlsx --layout odoo --warehouse WH --json")
    assert "product_min_qty" in planned.stderr
    assert set(pandas.read_excel("odoo.xlsx")["warehouse_id"]) == {"WH"}
    changes = json.loads(run("changes items.csv --levels odoo.xlsx --json --out changes.csv").stdout)
    assert changes["new"]["investment"] == pytest.approx(json.loads(planned.stdout)["investment"])
    assert len(pandas.read_csv("changes.csv")) == len(changes["rows"]) == changes["changed"]
    assert "Order today:" in run("orders items.csv --levels odoo.xlsx").stdout
    assert json.loads(run("explain items.csv 0104 --levels odoo.xlsx --json").stdout)["item"] == "0104"
    with pytest.raises(InputError, match="would overwrite"):
        run("orders items.csv --levels odoo.xlsx --out odoo.xlsx")


def test_explain_with_no_limits_says_that_its_levels_are_an_example(run):
    text = " ".join(run("explain items.csv 0104").stdout.split())
    assert "No limits were given" in text
    assert all(part in text for part in ("History", "What was inferred", "Reorder point", "one unit more"))
