"""Put the features into the groups that the user gave."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from momentknock.coding.variable import Log
from momentknock.errors import InputError
from momentknock.wording import counted, listed, name_key, quoted


def assign_groups(
    source: str,
    pairs: Iterable[tuple[str, str]],
    names: Sequence[str],
    log: Log,
    unused: Iterable[str] = (),
    aliases: Mapping[str, Sequence[str]] | None = None,
) -> tuple[str, ...]:
    """For each of `names` its group, or else its own name.

    `pairs` are (feature, group), and an empty group is none. `unused` are columns that are no
    features. `aliases` gives the features that another name stands for.
    """
    exact = {*names, *unused}
    loose: defaultdict[str, list[str]] = defaultdict(list)
    group_of: dict[str, str] = {}
    unmatched: dict[str, None] = {}
    for name, group in pairs:
        if name not in exact and not loose:
            for alias, members in {**(aliases or {}), **{own: [own] for own in exact}}.items():
                loose[name_key(alias)] += members
        features = [name] if name in exact else loose.get(name_key(name), [])
        if not features:
            unmatched[name] = None
        for feature in features if group else []:
            if group_of.setdefault(feature, group) != group:
                raise InputError(
                    f"{source}: {quoted(feature)} is in two groups, {quoted(group_of[feature])} "
                    f"and {quoted(group)}. Groups must not overlap: keep one, or merge the two."
                )
    grouped = {name: group_of[name] for name in names if name in group_of}
    if not grouped:
        given = f" It names {listed(map(quoted, unmatched), 4)}." if unmatched else ""
        raise InputError(
            f"{source}: puts no feature in a group.{given} The features are "
            f"{listed(map(quoted, names), 4)}. Give each one's name with its group."
        )
    if unmatched:
        log.warnings.append(
            f"{source}: no feature matches {counted(len(unmatched), 'name')}: "
            f"{listed(map(quoted, unmatched), 20)}."
        )
    alone = {name for name in names if name not in grouped}
    rest = f" Each of the other {len(alone):,} is tested alone." if alone else ""
    log.notes.append(
        f"{source}: puts {counted(len(grouped), 'feature')} in "
        f"{counted(len(set(grouped.values())), 'group')}.{rest}"
    )
    # A feature that stands alone must not fall into a group that happens to have its name.
    taken = alone | set(grouped.values())
    renamed = {}
    for group in sorted(alone.intersection(grouped.values())):
        renamed[group] = group
        while renamed[group] in taken:
            renamed[group] += " (group)"
    return tuple(
        renamed.get(grouped[name], grouped[name]) if name in grouped else name for name in names
    )
