"""The options that settle what a file leaves open. `import`, `fit` and `backtest` share them."""

from dataclasses import fields
from typing import Annotated, Any, Literal

import typer

from stepbid.adapters.reader.hints import Hints


def _option(text: str, **more: Any) -> Any:
    return typer.Option(help=text, rich_help_panel="Reading the file", **more)


PriceColumn = Annotated[
    str | None, _option("The column of prices.", metavar="COL", show_default="price")
]
LoadColumn = Annotated[
    str | None, _option("The column of loads.", metavar="COL", show_default="load or quantity")
]
Time = Annotated[str | None, _option("The column of times.", metavar="COL")]
Timezone = Annotated[str | None, _option("Of local times, like Europe/Berlin.", metavar="ZONE")]
Where = Annotated[
    list[str] | None,
    _option("Only such rows. Repeated for one column, either.", metavar="COL=VALUE"),
]
Stamps = Annotated[Literal["start", "end"] | None, _option("What of its interval a time marks.")]
DateOrder = Annotated[Literal["day-first", "month-first"] | None, _option("Of 01/02/2026.")]
IntervalMinutes = Annotated[
    int | None, _option("The length of a row, or the one to pick.", min=1, max=1440)
]
DecimalMark = Annotated[Literal[".", ","] | None, _option("The decimal mark.")]
Encoding = Annotated[str | None, _option("The code page, like cp1250.", metavar="NAME")]
Sheet = Annotated[str | None, _option("The worksheet, or the file in an archive.", metavar="NAME")]


def hints(arguments: dict[str, Any]) -> Hints:
    """From those of a command's arguments that have a hint's name."""
    from stepbid.config.section import known_zone

    given: dict[str, Any] = {each.name: arguments.get(each.name) for each in fields(Hints)}
    filters = [text.partition("=") for text in given["where"] or ()]
    if not all(column and sign for column, sign, _ in filters):
        raise typer.BadParameter("write it like PriceArea=DK1", param_hint="--where")
    try:
        if given["timezone"] is not None:
            known_zone(given["timezone"])
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint="--timezone") from None
    given["where"] = tuple((column, value) for column, _, value in filters)
    return Hints(**given)
