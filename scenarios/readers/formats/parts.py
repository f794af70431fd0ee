"""Choosing the part of a file that holds the readings, the nodes or the edges: a sheet, or a variable."""

import re
from collections.abc import Callable, Collection

from scenarios.readers.questions import ask_which
from scenarios.readers.source import Source, listing

PART_NAMES = {
    "readings": r"readings?|data|measurements?|values",
    "nodes": r"nodes?|stations?|sensors?|positions?|locations?|coords|coordinates",
    "edges": r"edges?|links?|graph|adjacency|edge_?(?:index|list)",
}


def named(parts: Collection[str], pattern: str) -> list[str]:
    """A nested part, such as `G.W`, also goes by the end of its name."""
    return [part for part in parts if re.fullmatch(rf"(?:.*[./])?(?:{pattern})", part.strip(), re.IGNORECASE)]


def choose_part(
    source: Source,
    role: str,
    parts: Collection[str],
    fits: Callable[[str], bool],
    noun: str,
    usual: str = "",
    asked: str | None = None,
) -> str:
    """The part that the settings name, or else `asked`; else the one named for the role; else the only one
    that `fits`.

    Among several that fit, one whose name matches `usual` wins. The others are named in a note.
    """
    key, wanted = source.settings.sheet_for(role)
    if (wanted := wanted or asked) is not None:
        found = [wanted] if wanted in parts else named(parts, re.escape(wanted))
    elif len(found := list(parts) if len(parts) == 1 else named(parts, PART_NAMES[role])) != 1:
        others = named(parts, "|".join(names for other, names in PART_NAMES.items() if other != role))
        found = [part for part in parts if part not in others and fits(part)]
        found = (named(found, usual) if usual else []) or found
    if not parts:
        raise source.error(f"has no {noun} that could hold the {role}", "Check that it is the right file")
    if len(found) != 1:
        lack = f"no {noun} {wanted!r}, but " if wanted is not None and (not found) else ""
        raise ask_which(
            source, f"has, for the {role}, {lack}the {noun}s", key, [*dict.fromkeys([*found, *parts])]
        )
    if rest := [part for part in parts if part != found[0]]:
        source.note(f"read the {role} from the {noun} {found[0]!r}, and not from {listing(rest, 20)}.")
    return found[0]
