"""Every dashboard as the text of its file."""

import json

from grafana_foundation_sdk.cog.encoder import JSONEncoder

from deploy.grafana.source import fleet, pipeline, plant, soiling, unit


def dashboard_files() -> dict[str, str]:
    boards = [module.build().build() for module in (fleet, plant, unit, soiling, pipeline)]
    return {
        f"{board.uid}.json": json.dumps(board, cls=JSONEncoder, indent=1, ensure_ascii=False) + "\n"
        for board in boards
    }
