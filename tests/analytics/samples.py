"""An analysis's samples as the store gives them, made apart from the code that writes them."""

from datetime import UTC, datetime

from heliowatch.model.indices import Sample


def samples_of(analysis):
    found = set()
    for pce in analysis.samples:
        columns = pce.columns()
        times = [datetime.fromtimestamp(time, UTC) for time in columns.pop("ts").round(3).tolist()]
        # NaN is not equal to itself, and the empty state is unknown too.
        known = [[v if v == v and v != "" else None for v in values.tolist()] for values in columns.values()]
        for time, *row in zip(times, *known, strict=True):
            found.add(Sample(time, analysis.site.id, pce.device.id, **dict(zip(columns, row, strict=True))))
    return found
