import doctest
import re
import tomllib
from pathlib import Path

import pytest

from stepbid.config import databases
from stepbid.config.markets import Rules
from stepbid.config.portfolio import Portfolio
from stepbid.config.settings import Compute, Settings
from tests.desks import settings_text

ROOT = Path(__file__).parents[1]
PAGES = {
    path.name: path.read_text("utf-8") for path in (ROOT / "README.md", *ROOT.glob("docs/*.md"))
}
TOML = [block for page in PAGES.values() for block in re.findall(r"```toml\n(.*?)```", page, re.S)]


@pytest.mark.parametrize("page", [name for name, text in PAGES.items() if ">>>" in text])
def test_python_examples(page):
    examples = doctest.DocTestParser().get_doctest(PAGES[page], {}, page, page, 0)
    assert doctest.DocTestRunner().run(examples).failed == 0


@pytest.mark.parametrize("example", TOML, ids=lambda example: example.split()[0])
def test_settings_examples(example):
    assert Settings.model_validate(tomllib.loads(settings_text()) | tomllib.loads(example))


@pytest.mark.parametrize(
    "section", [Portfolio, Rules, Compute, databases.Store, databases.Source, databases.LoadMapping]
)
def test_every_setting_is_documented(section):
    manual = "".join(PAGES.values())
    keys = [field.alias or name for name, field in section.model_fields.items()]
    assert [key for key in keys if not re.search(rf"`{key}`|^{key}[ .]", manual, re.M)] == []
