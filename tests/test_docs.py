import doctest
import re
import tomllib
from pathlib import Path

import pytest

from stepbid.config import databases, service, transports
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


SECTIONS = [Portfolio, Rules, Compute, databases.Store, databases.Source, databases.LoadMapping]
SECTIONS += [
    service.Timing,
    service.Alerts,
    service.Web,
    service.Account,
    transports.Sftp,
    transports.NordPool,
]


@pytest.mark.parametrize("section", SECTIONS)
def test_every_setting_is_documented(section):
    manual = "".join(PAGES.values())
    keys = [field.alias or name for name, field in section.model_fields.items()]
    assert [key for key in keys if not re.search(rf"`{key}`|^{key}[ .]", manual, re.M)] == []


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    folder = ROOT if page == "README.md" else ROOT / "docs"
    for target, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", PAGES[page]):
        path = folder / (target or page)
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
