import doctest
import re
import tomllib
from datetime import date

import pytest
import typer

from stepbid.adapters.cli.app import app
from stepbid.config import databases, meters, service, transports
from stepbid.config.markets import Area, Rules, built_in, rules_of
from stepbid.config.portfolio import Methods, Portfolio
from stepbid.config.section import Plugin, Section
from stepbid.config.settings import Compute, Settings
from tests.desks import settings_text
from tests.manual import PAGES, ROOT, table, tables

TOML = [block for page in PAGES.values() for block in re.findall(r"```toml\n(.*?)```", page, re.S)]

# The headings in settings.md under which a model's keys stand.
REFERENCE = {
    Settings: "The sections",
    Portfolio: "`[[portfolios]]`",
    meters.Membership: "A dated meter",
    meters.MeterQuery: "Meters from a query",
    databases.Source: "`[sources.NAME]`",
    databases.Mapping: "A mapping",
    databases.LoadMapping: "Of loads or positions",
    databases.PriceMapping: "Of prices",
    transports.Outbox: "A folder",
    transports.Sftp: "SFTP",
    transports.Gateway: "A gateway",
    transports.NordPool: "Nord Pool",
    transports.Ercot: "ERCOT",
    transports.Epias: "EPİAŞ",
    transports.Practice: "The practice exchange",
    Rules: "`[markets.NAME]`",
    Area: "`[markets.NAME.areas.AREA]`",
    service.Timing: "`[schedule]`",
    service.Alerts: "`[alerts]`",
    service.Web: "`[web]`",
    service.Account: "`[web.users.NAME]`",
    databases.Store: "`[store]`",
    Compute: "`[compute]`",
}


def fields_of(section):
    return {field.alias or name: field for name, field in section.model_fields.items()}


def keys_in(cell):
    return re.findall(r"`(\w+)`", cell)


def stated_defaults(section):
    """Each key in the reference, with what its column Default says."""
    found = tables("settings.md", REFERENCE[section])
    if section is databases.Mapping:
        found = found[:1]
    elif issubclass(section, databases.Mapping):
        found.append(table("settings.md", REFERENCE[databases.Mapping]))
    return [(key, row[1]) for _, *rows in found for row in rows for key in keys_in(row[0])]


def subclasses(section):
    return {each for child in section.__subclasses__() for each in (child, *subclasses(child))}


def commands(group, path=()):
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, (*path, name))
        else:
            yield " ".join((*path, name)), command


COMMANDS = dict(commands(typer.main.get_command(app)))


@pytest.mark.parametrize("page", [name for name, text in PAGES.items() if ">>>" in text])
def test_python_examples(page):
    examples = doctest.DocTestParser().get_doctest(PAGES[page], {}, page, page, 0)
    assert doctest.DocTestRunner().run(examples).failed == 0


@pytest.mark.parametrize("example", TOML, ids=lambda example: example.split()[0])
def test_settings_examples(example):
    assert Settings.model_validate(tomllib.loads(settings_text()) | tomllib.loads(example))


def test_the_reference_has_every_section():
    bases = {base for section in REFERENCE for base in section.__mro__}
    # The keys of Methods are in the default of `method`, and a plugin's are its own.
    assert subclasses(Section) - bases == {Methods, Plugin}


@pytest.mark.parametrize("section", REFERENCE)
def test_the_reference_has_each_key_once_and_no_other(section):
    assert sorted(key for key, _ in stated_defaults(section)) == sorted(fields_of(section))


@pytest.mark.parametrize("section", REFERENCE)
def test_the_stated_defaults_are_the_models_own(section):
    for key, stated in stated_defaults(section):
        field = fields_of(section)[key]
        if field.is_required():
            assert stated == "required", key
        elif field.default in (None, {}):
            assert stated == "none", key
        elif stated == "optional":
            assert field.default == field.annotation(), key
        else:
            value = tomllib.loads(f"value = {stated.strip('`')}")["value"]
            assert as_written(field.default) == value, key
            assert isinstance(field.default, bool) == isinstance(value, bool), key


def as_written(default):
    if isinstance(default, Section):
        return default.model_dump(by_alias=True)
    return default.as_posix() if hasattr(default, "as_posix") else default


def test_the_page_on_data_has_the_keys_of_a_source_and_of_a_mapping():
    shown = [
        {key for row in rows for key in keys_in(row[0])}
        for _, *rows in tables("data.md", "Sources")
    ]
    assert shown == [set(fields_of(databases.Source)), set(fields_of(databases.LoadMapping))]


@pytest.mark.parametrize("market", built_in())
def test_the_stated_rules_are_the_markets_own(market):
    header, *rows = table("markets.md", "Rules")
    rules, column = rules_of(built_in()[market], date.max), header.index(f"`{market}`")
    for row in rows:
        (key,) = keys_in(row[0])
        own = getattr(rules, key)
        own = f"{own:%H:%M}" if key == "gate" else str(own)
        assert row[column].replace("−", "-").lower() == own.lower(), key


def test_every_command_is_listed():
    listed = re.findall(r"^\| `stepbid ([a-z]+(?: [a-z]+)?)", PAGES["commands.md"], re.M)
    assert sorted(listed) == sorted(COMMANDS)


@pytest.mark.parametrize("page", [name for name, text in PAGES.items() if "`stepbid " in text])
def test_the_commands_shown_have_the_options_shown(page):
    unknown = []
    for call in re.findall(r"(?:^|^\$ |`)stepbid ([^`#\n]*--[^`#\n]*)", PAGES[page], re.M):
        name = max((name for name in COMMANDS if call.startswith(f"{name} ")), key=len, default="")
        known = {o for each in COMMANDS[name].params for o in each.opts} if name else {"--version"}
        unknown += set(re.findall(r"--[a-z0-9-]+", call)) - known - {"--help"}
    assert unknown == []


def test_the_readme_lists_every_page():
    listed = {
        name
        for rows in tables("README.md", "Manual")
        for row in rows
        for name in re.findall(r"\(docs/(.*?)\)", row[0])
    }
    assert listed == PAGES.keys() - {"README.md"}


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    folder = ROOT if page == "README.md" else ROOT / "docs"
    for target, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", PAGES[page]):
        path = folder / (target or page)
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
