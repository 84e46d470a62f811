"""Write the tables of keys, docs/tables/keys.md, from the schema."""

import json
import typing
from collections.abc import Iterator
from pathlib import Path

from pydantic import BaseModel

from crowdhpc import Scenario
from crowdhpc.scenario.schema.messages import table_in

_HEAD = """# Scenario keys

`scripts/scenario_reference.py` writes this page from the schema. [Writing a scenario](scenario.md) explains
how the tables fit together. A key with no default may be left out, unless it is marked as required.
"""


def _tables(table: type[BaseModel], heading: str, prefix: str) -> Iterator[str]:
    about = " ".join((table.__doc__ or "").split()) if prefix else "Keys before the first table."
    yield f"\n### {heading}\n\n{about}\n\n"
    yield "| key | default | meaning |\n|---|---|---|\n"
    for name, key in table.model_fields.items():
        if key.description:
            default = (
                "required"
                if key.is_required()
                else ""
                if key.default in (None, [])
                else f"`{json.dumps(key.default)}`"
            )
            kinds = [
                kind
                for kind in (key.annotation, *typing.get_args(key.annotation))
                if typing.get_origin(kind) is typing.Literal
            ]
            choices = "".join(
                f" One of {', '.join(f'`{choice}`' for choice in typing.get_args(kind))}." for kind in kinds
            )
            yield f"| `{name}` | {default} | {key.description}{choices} |\n"
    for name, key in table.model_fields.items():
        if inner := table_in(key.annotation):
            brackets = "`[[{}]]`" if typing.get_origin(key.annotation) is list else "`[{}]`"
            yield from _tables(inner, brackets.format(prefix + name), f"{prefix}{name}.")


def reference() -> str:
    """Return the page. The schema's links start from docs/, and the page is a folder below that."""
    return (_HEAD + "".join(_tables(Scenario, "Top level", ""))).replace("](", "](../")


if __name__ == "__main__":
    (Path(__file__).parent.parent / "docs/tables/keys.md").write_text(reference())
