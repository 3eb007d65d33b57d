"""A table's layout, put into the account."""

import re
from collections import defaultdict

from heliowatch_ingest.files.account import Account, listed, quoted
from heliowatch_ingest.files.columns.column import Column
from heliowatch_ingest.files.devices import DeviceIds
from heliowatch_ingest.files.layout import Layout
from heliowatch_ingest.files.options import ReadOptions


def describe(layout: Layout, account: Account) -> None:
    account.say("Form", f"{layout.table.form}; values from row {layout.header.start + 1}")
    if layout.values.sign:
        account.say("Form", f"decimal {layout.values.sign}")
    if layout.needs_intervals:
        edge = "ends" if layout.stamp == "end" else "starts"
        other = "" if layout.step.calendar else " (`stamp` in a mapping file changes that)"
        account.say("Time", f"a row's energy is of the {layout.step} that {edge} at its time{other}")
    if layout.device_columns:
        account.say("Devices", f"named in {layout.labels(layout.device_columns)}")
    if layout.is_ours and all(
        column.settled and column.factor == 1 and column.label.lower() == column.field.lower()
        for column in layout.used
    ):
        account.say("Columns", f"as in a readings file: {', '.join(column.field for column in layout.used)}")
    else:
        alike = defaultdict(list)
        for column in layout.used:
            alike[re.sub(r"_\d+$", "_<n>", column.field), _how(column, layout)].append(column)
        for (field, how), columns in alike.items():
            name = field if len({column.field for column in columns}) > 1 else columns[0].field
            account.say("Columns", f"{name}{how}: {listed((quoted(column.label) for column in columns), 4)}")
    for column in layout.columns:
        if not column.field and layout.header.headings[column.index].text:
            account.leave_out(column.label, column.reason)


def describe_devices(ids: DeviceIds, options: ReadOptions, account: Account) -> None:
    names = {key: ids.names.get(key, key[1]) for key in ids.numbers}
    shown = (
        device if name == device else f"{device} (for {quoted(name)})" for (_, device), name in names.items()
    )
    account.say("Devices", listed(shown))
    if not options.device and len(ids.names) < len(names):
        account.say("Devices", "where the file names none, its own name stands in; --device gives another")
    strangers = [
        device
        for (site, device), entry in zip(ids.numbers, ids.entries, strict=True)
        if entry is None and ids.known_names(site)
    ]
    if strangers:
        account.say("Devices", f"not in the plant file, where `aliases` can match them: {listed(strangers)}")


def _how(column: Column, layout: Layout) -> str:
    is_summed = sum((each.field, each.device) == (column.field, column.device) for each in layout.used) > 1
    plane_is_assumed = (
        column.dimension == "irradiance"
        and not column.settled
        and not column.said & {"poa", "tilted", "module", "ghi", "horizontal"}
    )
    remarks = [
        f"from {column.unit.name} {column.note}".strip() if column.unit else "",
        f"times {column.scale:g}" * (column.scale != 1),
        "added up" * is_summed,
        "its plane is assumed" * plane_is_assumed,
    ]
    return f" ({', '.join(filter(None, remarks))})" if any(remarks) else ""
