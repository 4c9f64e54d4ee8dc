"""A command whose `--help` lists its flags under headings."""

from typing import Any

import click


class GroupedCommand(click.Command):
    def __init__(self, *arguments: Any, headings: dict[str, str], **options: Any) -> None:
        """`headings` has the flags of each, separated by spaces. The rest come last."""
        super().__init__(*arguments, **options)
        self._headings = headings

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        records = {
            max(flag.opts, key=len): record
            for flag in self.get_params(ctx)
            if isinstance(flag, click.Option) and (record := flag.get_help_record(ctx)) is not None
        }
        for heading, flags in self._headings.items():
            with formatter.section(heading):
                formatter.write_dl([records.pop(flag) for flag in flags.split()])
        with formatter.section("Other options"):
            formatter.write_dl(list(records.values()))
